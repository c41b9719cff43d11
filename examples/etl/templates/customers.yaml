namespace_name: etl
name: customers
version: 1.0.0
description: Joins customers with their orders and loads the totals, unless too many records are corrupt.
component: etl
identity_strategy: always_unique
# Two loads of one day would write the same file.
concurrency: { limit: 1, key: /day }
capabilities: { dirs: [sources] }

input_schema:
  type: object
  required: [day]
  properties:
    day: { type: string, pattern: "^[0-9]{4}-[0-9]{2}-[0-9]{2}$" }
    most_corrupt_percent: { type: integer, minimum: 0, maximum: 100 }

steps:
  - { name: partition, type: batchable, handler: etl.partition }

  - name: enrich
    type: batch_worker
    dependencies: [partition]
    handler: etl.enrich
    batch_config: { batch_size: 4, parallelism: 8, failure_strategy: isolate }

  - { name: orders, handler: etl.orders }

  - { name: check, type: deferred_convergence, dependencies: [enrich], handler: etl.check }

  - name: load
    dependencies: [check, orders]
    handler: etl.load
    capabilities: { dirs: [warehouse] }

  - { name: summary, dependencies: [load], handler: etl.summary }
