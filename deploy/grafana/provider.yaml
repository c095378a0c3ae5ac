apiVersion: 1
providers:
  - { name: command-gateway, type: file, options: { path: /etc/grafana/dashboards } }
