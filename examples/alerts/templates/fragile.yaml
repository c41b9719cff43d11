namespace_name: shop
name: share
version: 1.0.0
description: Splits a bill, and is blocked if nobody is there to pay.
identity_strategy: always_unique

steps:
  - { name: split, type: value, value: "${{ context.cents / context.people }}" }
