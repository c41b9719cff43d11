namespace_name: billing
name: month
version: 1.0.0
description: Bills every account for a month, chases what is unpaid, and books the invoices in the ledger.
component: billing

input_schema:
  type: object
  required: [period]
  properties:
    period: { type: string, pattern: "^[0-9]{4}-[0-9]{2}$" }

steps:
  # Nobody may change the month's usage while it is billed.
  - name: lock
    type: http
    capabilities: &office { http: ["http://127.0.0.1:8097"] }
    http:
      method: PUT
      url: &lock ${{ vars.OFFICE_URL }}/locks/${{ context.period }}/${{ task.id }}

  - name: accounts
    type: http
    dependencies: [lock]
    capabilities: *office
    http:
      url: ${{ vars.OFFICE_URL }}/accounts
      query: { period: "${{ context.period }}" }

  - name: bills
    dependencies: [accounts]
    for_each: steps.accounts.body
    parallelism: 20
    steps:
      - { name: invoice, handler: billing.price, with: { account: "${{ item }}" } }

      # Keyed by the invoice, so that billing a month again charges nobody twice.
      - name: charge
        type: http
        dependencies: [invoice]
        when: steps.invoice.total_cents > 0
        on_error: continue
        capabilities: *office
        http:
          method: POST
          url: ${{ vars.OFFICE_URL }}/charges
          headers: { Idempotency-Key: "${{ steps.invoice.number }}" }
          json: { account: "${{ item.id }}", cents: "${{ steps.invoice.total_cents }}" }

      # Only for a card that was declined. After any other error the charge may have gone through.
      - name: transfer
        dependencies: [charge]
        when: has(errors.charge) && errors.charge.error_code == "402"
        steps:
          - { name: letter, handler: billing.write_letter }
          - name: send
            type: http
            dependencies: [letter]
            capabilities: *office
            http: &mail
              method: POST
              url: ${{ vars.OFFICE_URL }}/mails
              headers: { Idempotency-Key: "${{ step.id }}" }
              json: ${{ steps.letter }}

          # Three reminders at most. The fourth round only gives the last one time to work.
          - name: dunning
            dependencies: [send]
            repeat: { until: result.payment.paid || round == 4 }
            steps:
              - name: payment
                type: signal
                # A real run would wait 7d.
                signal: { name: "paid-${{ item.id }}", timeout: 2s, default: { paid: false } }
                result_schema: { type: object, required: [paid], properties: { paid: { type: boolean } } }
              - name: letter
                handler: billing.write_letter
                dependencies: [payment]
                when: "!steps.payment.paid && round <= 3"
                with: { reminder: "${{ round }}" }
              - name: send
                type: http
                dependencies: [letter]
                when: has(steps.letter)
                capabilities: *office
                http: *mail

      - name: outcome
        type: value
        dependencies: [transfer]
        value:
          invoice: ${{ steps.invoice.number }}
          cents: ${{ steps.invoice.total_cents }}
          state: >-
            ${{ has(steps.charge) ? "charged"
            : has(steps.transfer) ? (steps.transfer.dunning.payment.paid ? "transferred" : "overdue")
            : has(errors.charge) ? "unknown"
            : "free" }}

  - name: export
    type: http
    dependencies: [bills]
    capabilities: *office
    http:
      method: POST
      url: ${{ vars.OFFICE_URL }}/exports
      headers: { Idempotency-Key: "${{ step.id }}" }
      json: { invoices: "${{ steps.bills.map(bill, bill.outcome) }}" }

  - name: booked
    type: http
    dependencies: [export]
    repeat: { until: result.body.state == "booked", every: 1s, max: 60 }
    capabilities: *office
    http:
      url: ${{ vars.OFFICE_URL }}/exports/${{ steps.export.body.id }}

  - name: summary
    type: value
    dependencies: [booked]
    value:
      billed_cents: ${{ steps.bills.map(bill, bill.outcome.cents).sum() }}
      to_follow_up: ${{ steps.bills.map(bill, bill.outcome.state in ["overdue", "unknown"], bill.outcome.invoice) }}

finally:
  # It has no `when`: a cancel can cut `lock` off after its request has arrived.
  - name: unlock
    type: http
    capabilities: *office
    http: { method: DELETE, url: *lock }
