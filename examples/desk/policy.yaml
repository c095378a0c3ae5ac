default_decision: DENY
rules:
  - name: reads
    match: { risk_tags: [read] }
    decision: ALLOW_WITH_CONSTRAINTS
    constraints: { max_runtime_sec: 20 }

  - name: no-aussie
    match: { risk_tags: [write], when: 'payload.symbol == "AUDUSD"' }
    decision: DENY
    reason: The desk is not trading AUDUSD.

  - name: large-orders
    match: { risk_tags: [write], when: "payload.qty > 10000" }
    decision: REQUIRE_APPROVAL
    reason: Large orders need a second pair of eyes.
    constraints: { approvers: [risk-desk], approval_timeout_sec: 3600 }

  - name: small-orders
    match: { risk_tags: [write], actor: "*" }
    decision: THROTTLE
    constraints: { max_per_minute: 30 }
