namespace_name: shop
name: fulfil
version: 1.0.0
description: Prices an order, then charges, reserves and quotes for it in parallel.
component: shop

input_schema:
  type: object
  required: [customer, lines]
  properties:
    customer: { type: string }
    lines:
      type: array
      minItems: 1
      items:
        type: object
        required: [sku, quantity, unit_cents]
        properties:
          sku: { type: string }
          quantity: { type: integer, minimum: 1, maximum: 10000 }
          unit_cents: { type: integer, minimum: 0, maximum: 100000000 }

steps:
  - name: price
    handler: { callable: orders.price }

  - name: charge
    handler:
      callable: orders.charge
      initialization: { limit_cents: 500000 }
    dependencies: [price]

  - name: reserve
    handler: { callable: orders.reserve }
    dependencies: [price]

  - name: quote_shipping
    handler: { callable: orders.quote_shipping }
    dependencies: [price]

  - name: confirm
    handler: { callable: orders.confirm }
    dependencies: [charge, reserve, quote_shipping]
