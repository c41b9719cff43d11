namespace_name: checkout
name: pay
version: 1.0.0
description: Charges a card through a payment API, and books the payment in the shop's database.
component: checkout

input_schema:
  type: object
  required: [order, cents, card]
  properties:
    order: { type: integer }
    cents: { type: integer, minimum: 1 }
    card: { type: string }

steps:
  - name: charge
    handler:
      callable: checkout.charge
      initialization: { base_url: "${PAY_URL}" }
    capabilities:
      http: ["http://127.0.0.1:8099"]
      secrets: [pay_key]

  - name: book
    dependencies: [charge]
    handler: checkout.book
    capabilities: { sql: [shop] }
