namespace_name: storefront
name: checkout
version: 1.0.0
description: Prices and screens an order, reserves its stock in the shop's database, and writes its receipt.
component: storefront
on_failure: fail

input_schema:
  type: object
  required: [order_id, email, lines]
  properties:
    order_id: { type: string }
    email: { type: string }
    lines: { type: array, minItems: 1 }

steps:
  - { name: price, handler: storefront.price }
  - { name: screen, handler: storefront.screen, dependencies: [price] }
  - { name: reserve, handler: storefront.reserve, worker: orders, dependencies: [screen] }
  - { name: receipt, handler: storefront.receipt, dependencies: [reserve] }
