/** What a fake step is told about a batch, and what it shows of a plan. */

import type { FailureStrategy, RustBatchWorkerInputs } from "../batch/wire.js";
import type { BatchPlan } from "../host.js";
import { parseJson, type Unchecked, writeJson } from "../json.js";

/** By default the only batch of its plan, from 0 to 0, under `fail_fast`. */
export interface FakeBatch {
  startCursor?: unknown;
  endCursor?: unknown;
  batchId?: string;
  /** By default the distance between the cursors, if they are numbers. */
  batchSize?: number;
  failureStrategy?: FailureStrategy;
  cursorField?: string;
  batchIndex?: number;
  totalBatches?: number;
  isNoOp?: boolean;
}

export interface FakeBatchConfig {
  batchSize?: number;
  parallelism?: number;
  cursorField?: string;
  workerTemplate?: string;
  failureStrategy?: FailureStrategy;
}

export interface RecordedPlan {
  workerTemplate: string | null;
  /** Each can be another fake step's `batch`. */
  batches: { batchId: string; startCursor: Unchecked; endCursor: Unchecked; batchSize: number }[];
  totalItems: number;
}

export function stepInputs(batch: FakeBatch | undefined, config: FakeBatchConfig | undefined): string | undefined {
  if (batch && config)
    throw new TypeError("a step is a worker or an analyzer; give `batch` or `batchConfig`, not both");
  const inputs = batch ? workerInputs(batch) : config && analyzerInputs(config);
  return inputs && writeJson(inputs, "the test's batch");
}

function workerInputs({ startCursor = 0, endCursor = 0, isNoOp = false, ...batch }: FakeBatch): RustBatchWorkerInputs {
  const distance = typeof startCursor === "number" && typeof endCursor === "number" ? endCursor - startCursor : 0;
  return {
    cursor: {
      batch_id: batch.batchId ?? (isNoOp ? "000" : "001"),
      start_cursor: startCursor,
      end_cursor: endCursor,
      batch_size: batch.batchSize ?? distance,
    },
    batch_metadata: {
      cursor_field: batch.cursorField ?? null,
      failure_strategy: batch.failureStrategy ?? "fail_fast",
      batch_index: batch.batchIndex ?? 0,
      total_batches: batch.totalBatches ?? (isNoOp ? 0 : 1),
    },
    is_no_op: isNoOp,
  };
}

function analyzerInputs(config: FakeBatchConfig): object {
  return {
    batch_config: {
      batch_size: config.batchSize ?? null,
      parallelism: config.parallelism ?? null,
      cursor_field: config.cursorField ?? null,
      worker_template: config.workerTemplate ?? null,
      failure_strategy: config.failureStrategy ?? null,
    },
  };
}

export function readPlan({ workerTemplate, batches, totalItems }: BatchPlan): RecordedPlan {
  return {
    workerTemplate: workerTemplate ?? null,
    batches: batches.map(({ batchId, startCursor, endCursor, batchSize }) => ({
      batchId,
      startCursor: parseJson(startCursor),
      endCursor: parseJson(endCursor),
      batchSize: Number(batchSize),
    })),
    totalItems: Number(totalItems),
  };
}
