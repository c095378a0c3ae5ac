# Requests, and what the policy has to decide for each. Run them with `command-gateway policy test`.
config: gateway.yaml

cases:
  - name: an order of ten goes through
    command: place order
    payload: { product: tea, qty: 10 }
    expect: ALLOW

  - name: a larger one needs a second person
    command: place order
    payload: { product: tea, qty: 11 }
    actor: requester
    expect: REQUIRE_APPROVAL
    rule: large-orders
