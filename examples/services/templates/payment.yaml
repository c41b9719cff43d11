namespace_name: services
name: payment
version: 1.0.0
description: Holds an amount on a card, and takes it once the order has shipped.
component: services
capabilities: { http: ["http://127.0.0.1:8098"] }

input_schema:
  type: object
  required: [order, cents, card]
  properties:
    order: { type: integer }
    cents: { type: integer, minimum: 1 }
    card: { type: string }

steps:
  - name: screen
    handler: { callable: payment.screen, initialization: { limit_cents: 500000 } }

  - name: authorize
    dependencies: [screen]
    handler: { callable: payment.authorize, initialization: &services { base_url: "${SERVICES_URL}" } }
    compensate: &remove { callable: services.remove, initialization: *services }
    rate_limit: { limit: 5, per: 1m, key: /card }

  - name: shipment
    type: signal
    dependencies: [authorize]
    signal: { name: shipped, timeout: 7d }

  - name: capture
    dependencies: [shipment]
    handler: { callable: payment.capture, initialization: *services }
    compensate: *remove
    retry: { max_attempts: 10 }

  - name: ledger
    dependencies: [capture]
    handler: { callable: payment.record, initialization: *services }
    retry: { max_attempts: 10 }
    publishes_events:
      - { name: payment.settled, description: For the merchant's webhook. }
