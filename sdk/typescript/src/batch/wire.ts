/** A batch's records as JSON spells them, under Tasker's names. */

import { validationError } from "../errors.js";
import type { Unchecked } from "../json.js";

export type FailureStrategy = "fail_fast" | "continue_on_failure" | "isolate";

export interface RustCursorConfig {
  batch_id: string;
  start_cursor: Unchecked;
  end_cursor: Unchecked;
  batch_size: number;
}

export interface BatchMetadata {
  cursor_field: string | null;
  failure_strategy: FailureStrategy;
  batch_index: number;
  total_batches: number;
}

/** A batch worker's `stepInputs`. */
export interface RustBatchWorkerInputs {
  cursor: RustCursorConfig;
  batch_metadata: BatchMetadata;
  is_no_op: boolean;
}

export interface NoBatchesOutcome {
  type: "no_batches";
}

export interface CreateBatchesOutcome {
  type: "create_batches";
  worker_template_name: string;
  worker_count: number;
  cursor_configs: RustCursorConfig[];
  total_items: number;
}

/** The host takes a plan from a result that is built by hand and holds this as `batch_processing_outcome`. */
export type BatchProcessingOutcome = NoBatchesOutcome | CreateBatchesOutcome;

export function noBatches(): NoBatchesOutcome {
  return { type: "no_batches" };
}

export function createBatches(
  workerTemplate: string,
  workerCount: number,
  cursors: RustCursorConfig[],
  totalItems: number,
): CreateBatchesOutcome {
  if (workerCount !== cursors.length) {
    throw validationError(`there are ${cursors.length} cursors for ${workerCount} workers; give each worker one`);
  }
  return {
    type: "create_batches",
    worker_template_name: workerTemplate,
    worker_count: workerCount,
    cursor_configs: cursors,
    total_items: totalItems,
  };
}

export function isNoBatches(outcome: BatchProcessingOutcome): outcome is NoBatchesOutcome {
  return outcome.type === "no_batches";
}

export function isCreateBatches(outcome: BatchProcessingOutcome): outcome is CreateBatchesOutcome {
  return outcome.type === "create_batches";
}
