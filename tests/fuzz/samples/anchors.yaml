%YAML 1.2
---
namespace_name: shop
name: "review"
version: 1.10
description: >-
  Folded, with an é
  and a second line.
metadata: { tags: [a, 0x1f, 1e3, ~, "\u0041"], 7: yes }
input_schema:
  type: object
  required: [id]
  properties: { id: { type: integer, minimum: 1 } }
capabilities:
  http: ["https://*.example.com"]
  secrets: [token]
on_failure: fail
steps:
  - &first
    name: route
    type: decision
    handler: { callable: a.b, initialization: { limit: 9007199254740993 } }
    retry: &patient { max_attempts: 5, backoff: exponential }
  - <<: *first
    name: approve
    type: standard
    dependencies: [route]
    compensate: { callable: undo, method: back }
    rate_limit: { limit: 2, per: 1m }
  - name: join
    type: deferred_convergence
    handler: c
    retry: *patient
    dependencies:
      - approve
---
{"namespace_name": "shop", "name": "notify", "version": "2", "triggers": [{"event": "order.*"}],
 "schedules": [{"name": "night", "cron": "30 2,3 * * 1-5", "timezone": "Europe/Paris"}],
 "steps": [{"name": "send", "handler": "d", "publishes_events": [{"name": "order.sent"}]}]}
