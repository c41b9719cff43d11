namespace_name: shop
name: fulfil
version: 1.0.0
description: Prices an order, takes its goods out of stock, and writes its receipt.
component: shop-activerecord
on_failure: fail

steps:
  - name: price
    handler: shop.price

  - name: shipping
    handler: shop.shipping

  - name: reserve
    handler: ReserveStock
    worker: app
    dependencies: [price, shipping]

  - name: receipt
    handler: shop.receipt
    dependencies: [reserve]
