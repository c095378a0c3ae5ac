# `command-gateway dev` starts a throwaway server unless one is named here.
# nats: { servers: 127.0.0.1:4222 }

# With a model, people can give values in their own words: "place order for two teas".
# llm: { provider: openai, base_url: "http://127.0.0.1:11434/v1", model: qwen3 }
# llm: { provider: anthropic, model: "${ANTHROPIC_MODEL}", api_key: "${ANTHROPIC_API_KEY}" }

# The handlers with which `dev` answers. In production, services are programs of their own.
dev:
  services: services.mjs

# The first rule that matches a request decides.
policy:
  default_decision: ALLOW
  rules:
    - name: large-orders
      match: { command: place order, when: "payload.qty > 10" }
      decision: REQUIRE_APPROVAL
      reason: Orders of more than ten need a second person.

commands:
  - command: list products
    description: Shows what is in stock.
    request_subject: shop.products.list.req
    response_subject: shop.products.list.resp
    await_response: true
    request_schema: { type: object, additionalProperties: false }
    planning: auto # Arguments that fit the contract are sent with no model call.
    idempotent: true

  - command: place order
    description: Orders a product. More than ten need approval.
    request_subject: shop.orders.place.req
    response_subject: shop.orders.place.resp
    await_response: true
    request_schema:
      type: object
      properties:
        product: { type: string }
        qty: { type: integer, minimum: 1 }
      required: [product, qty]
      additionalProperties: false
    example_payload: { product: tea, qty: 2 }
    planning: auto # So are words such as product=tea qty=2. In a chat, the gateway asks for what is missing.

  - command: refund
    description: Pays money back to a customer, once you have said yes.
    request_subject: shop.refunds.pay.req
    response_subject: shop.refunds.pay.resp
    await_response: true
    request_schema:
      type: object
      properties:
        customer: { type: string }
        amount: { type: number, exclusiveMinimum: 0 }
      required: [customer, amount]
      additionalProperties: false
    example_payload: { customer: C-17, amount: 12.5 }
    planning: auto
    confirm: always # Without this, a chat asks only about values that a model supplied.
