namespace_name: shop
name: audit_ledger
version: 1.0.0
description: A long step that saves its progress.
component: shop
identity_strategy: always_unique

steps:
  - name: audit
    handler:
      callable: ledger.audit
      initialization: { checkpoint_every: 2000000 }
    # Each checkpoint starts the timeout afresh, so the whole step may take far longer.
    timeout_seconds: 10
