namespace_name: expenses
name: approve
version: 1.0.0
description: Sends an expense to as many approvers as its amount needs.
component: approvals
identity_strategy: always_unique

input_schema:
  type: object
  required: [amount, purpose]
  properties:
    amount: { type: number, exclusiveMinimum: 0 }
    purpose: { type: string }

steps:
  - { name: validate, handler: expenses.validate }

  - name: route
    type: decision
    dependencies: [validate]
    handler:
      callable: expenses.route
      initialization: { manager_from: 1000, finance_from: 5000 }

  - name: auto_approve
    dependencies: [route]
    handler: { callable: expenses.review, initialization: { approver: policy } }

  - name: manager_approval
    dependencies: [route]
    handler: { callable: expenses.review, initialization: { approver: manager, up_to: 100000 } }

  - name: finance_review
    dependencies: [route]
    handler: { callable: expenses.review, initialization: { approver: finance, up_to: 50000 } }

  # Waits for whichever of the three were chosen.
  - name: finalize
    type: deferred_convergence
    dependencies: [auto_approve, manager_approval, finance_review]
    handler: expenses.finalize
