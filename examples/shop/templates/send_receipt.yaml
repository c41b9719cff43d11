namespace_name: shop
name: send_receipt
version: 1.0.0
description: A step that fails twice and then works.
component: shop
identity_strategy: always_unique

steps:
  - name: send
    handler:
      callable: receipts.send
      initialization: { busy_attempts: 2 }
    retry:
      max_attempts: 5
      backoff: exponential
      backoff_base_ms: 400
