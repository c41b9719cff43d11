# For the test of `editor_schema.yaml`: a template that has each of its keys.
namespace_name: shop
namespace: shop
name: order
version: 1.0.0
description: Everything.
metadata: {}
component: shop
input_schema: {}
identity_strategy: strict
on_failure: fail
commit: every_step
search: { order_id: /id }
deadline: 1d
concurrency: { limit: 1, key: /id }
rate_limit: { limit: 1, per: 1s }
limits: { fuel: 1000, memory_mb: 8 }
capabilities: { http: ["https://example.com"], secrets: [], dirs: [], sql: [] }
env: { REGION: eu, PAY_KEY: { secret: pay_key } }
isolation: reuse
record: never
lifecycle:
  max_waiting_for_dependencies_minutes: 1
  max_waiting_for_retry_minutes: 1
  max_steps_in_process_minutes: 1
  max_duration_minutes: 1
schedules:
  - { name: a, cron: "0 0 * * *", timezone: UTC, context: { id: 1, at: "2030-01-01T00:00:00Z" }, overlap: skip, catch_up: 1h }
triggers:
  - { event: cart.paid, when: event.payload.id > 0, context: { id: "${{ event.payload.id }}" } }
  - { webhook: { name: pay, verify: hmac_sha256, secret: [old, new], header: X-Sign, id_header: X-Id } }
subscribers: [{ event: cart.paid, callable: a }]
system_dependencies: {}
domain_events: []
steps:
  - name: plan
    type: batchable
    handler: { callable: a, method: b, resolver: c, initialization: {} }
    compensate: d
    retry: { retryable: true, max_attempts: 2, backoff: linear, backoff_base_ms: 1, max_backoff_ms: 2 }
    timeout_seconds: 1
    result_schema: {}
    batch_config: { batch_size: 1, parallelism: 1, cursor_field: id, worker_template: work, failure_strategy: isolate }
    publishes_events: [{ name: order.planned, condition: always, delivery_mode: fast, schema: {}, publisher: e }]
    system_dependency: a
    composition: {}
  - { name: work, step_type: batch_worker, handler: a, lifecycle: { max_retries: 1 }, depends_on: [plan] }
  - { name: agent, handler: a, durable: true, isolation: fresh, record: failures }
  - { name: native, handler: a, worker: images, compensate: b }
  - { name: ask, type: signal, signal: { name: go, timeout: 1h, default: {} } }
  - { name: nap, type: sleep, sleep: { duration: 1m } }
  - { name: hold, type: sleep, sleep: { until: /at } }
  - { name: ship, type: task, task: { template: shop/ship, context_from: ask }, dependencies: [ask] }
  - { name: again, type: task, task: { template: shop/ship, context: { id: "${{ task.id }}" }, retry: 2 } }
  - name: each
    when: "true"
    for_each: context.items
    parallelism: 2
    on_error: continue
    steps:
      - { name: poll, handler: a, with: { id: "${{ item }}" }, repeat: { until: result.done, every: 1s, max: 2 } }
      - { name: get, type: http, http: { method: PUT, url: "https://example.com", query: {}, headers: {}, json: {} } }
      - { name: put, type: http, http: { url: "https://example.com", body: a } }
finally:
  - { name: last, type: value, value: "${{ task.outcome }}" }
environments:
  test:
    steps: [{ name: ALL, timeout_seconds: 2 }]
