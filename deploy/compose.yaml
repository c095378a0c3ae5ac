# NATS_PASSWORD=… GRAFANA_PASSWORD=… docker compose -f deploy/compose.yaml up --build
name: command-gateway

x-nats: &nats
  image: nats:2.14-alpine
  command: [-c, /etc/nats/server.conf]
  restart: unless-stopped

x-nats-environment: &nats-environment # In quotes, because the server reads a variable's value as configuration.
  PASSWORD: '"${NATS_PASSWORD:?}"'
  TAG: runs
  STORE: /data
  ROUTE_LISTEN: '"0.0.0.0:6222"'
  ROUTES: '["nats://nats-1:6222", "nats://nats-2:6222", "nats://nats-3:6222"]'

x-gateway: &gateway
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  stop_grace_period: 15s
  environment:
    NATS_URL: nats-1:4222,nats-2:4222,nats-3:4222
    NATS_PASSWORD: ${NATS_PASSWORD:?}
  volumes: [./gateway.yaml:/etc/command-gateway/gateway.yaml:ro]
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 10s

services:
  nats-1:
    <<: *nats
    environment: { <<: *nats-environment, NAME: nats-1 }
    volumes: [./nats.conf:/etc/nats/server.conf:ro, nats-1:/data]
    ports: ["127.0.0.1:4222:4222"]
  nats-2:
    <<: *nats
    environment: { <<: *nats-environment, NAME: nats-2 }
    volumes: [./nats.conf:/etc/nats/server.conf:ro, nats-2:/data]
  nats-3:
    <<: *nats
    environment: { <<: *nats-environment, NAME: nats-3 }
    volumes: [./nats.conf:/etc/nats/server.conf:ro, nats-3:/data]
  nats-dead-letters:
    <<: *nats
    environment: { <<: *nats-environment, NAME: nats-dead-letters, TAG: dead-letters }
    volumes: [./nats.conf:/etc/nats/server.conf:ro, nats-dead-letters:/data]

  gateway-1: *gateway
  gateway-2: *gateway

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: [./prometheus:/etc/prometheus:ro, prometheus:/prometheus]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?}
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/gateway.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/gateway.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  nats-1:
  nats-2:
  nats-3:
  nats-dead-letters:
  prometheus:
