# Every replica reports the same backlog, approvals, stored dead letters and stream use, so those take max and not sum.
groups:
  - name: command-gateway
    rules:
      - alert: NoGatewayReady
        expr: (max(command_gateway_ready) or vector(0)) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No gateway is consuming commands. Run command-gateway doctor.

      - alert: GatewayDown
        expr: up{job="command-gateway"} == 0 or command_gateway_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is down or not consuming."

      - alert: OutcomeUnknown
        # The second half catches the first such run of a command, whose series has no earlier value.
        expr: >-
          increase(command_gateway_runs_total{outcome=~"outcome_unknown|timeout"}[10m]) > 0
          or (command_gateway_runs_total{outcome=~"outcome_unknown|timeout"} unless command_gateway_runs_total offset 10m)
        labels: { severity: critical }
        annotations:
          summary: A request for {{ $labels.command }} may or may not have run. Check with its service.

      - alert: RunsFailing
        expr: >-
          sum(rate(command_gateway_runs_total{outcome=~"llm_unavailable|invalid_llm_output|service_unavailable|internal_error"}[5m]))
          / sum(rate(command_gateway_runs_total[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of runs fail in the model, a service or the gateway.

      - alert: BacklogGrowing
        expr: max(command_gateway_backlog) > 100
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Commands are waiting. Add replicas or raise concurrency before they expire.

      - alert: DeadLetters
        expr: max(command_gateway_dead_letters_stored) > 0
        labels: { severity: warning }
        annotations:
          summary: There are dead letters. Run command-gateway dlq list.

      - alert: StreamNearlyFull
        expr: max by (stream) (command_gateway_stream_used_ratio) > 0.8
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.stream }} is over 80% full. When it is full, commands stop."

      - alert: FrequentTakeovers
        expr: sum(increase(command_gateway_takeovers_total[15m])) > 50
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Runs keep being redelivered. Look for crashing replicas or a broker in trouble.
