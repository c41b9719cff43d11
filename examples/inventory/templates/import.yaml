namespace_name: inventory
name: import
version: 1.0.0
description: Values the stock in a CSV file of any size, in batches.
component: inventory
identity_strategy: always_unique
# Or every run would keep a copy of the rows that it read.
record: failures

input_schema:
  type: object
  required: [file]
  additionalProperties: false
  properties:
    file: { type: string }
    batch_size: { type: integer, minimum: 1 }
    price_column: { type: string }
    stock_column: { type: string }
    decimal_mark: { enum: [".", ","] }
    skip_bad_rows: { type: boolean }

steps:
  - name: survey
    type: batchable
    handler: { callable: inventory.survey, initialization: { folder: /imports } }
    capabilities: { dirs: [imports] }

  - name: value_rows
    type: batch_worker
    dependencies: [survey]
    handler: inventory.value_rows
    capabilities: { dirs: [imports] }
    batch_config: { batch_size: 10000, parallelism: 4, failure_strategy: isolate }

  - name: report
    type: deferred_convergence
    dependencies: [value_rows]
    handler: inventory.report
