import type { Checkpoint, StepContext } from "../context.js";
import { validationError } from "../errors.js";
import type { Unchecked } from "../json.js";
import type { Run } from "../run.js";
import { type BatchReport, type HandleItem, ItemLoop, type ProcessOptions } from "./items.js";
import type { BatchMetadata, FailureStrategy, RustBatchWorkerInputs } from "./wire.js";

/** Tasker's record of a range. A plan carries only the two cursors, so a worker's `stepSize` is always 1. */
export interface CursorConfig {
  startCursor: number;
  endCursor: number;
  stepSize: number;
  metadata: Record<string, unknown>;
}

export function readBatchContext(context: StepContext, run: Run): BatchWorkerContext | null {
  const inputs = context.stepInputs;
  return inputs.cursor ? new BatchWorkerContext(inputs as RustBatchWorkerInputs, context, run) : null;
}

/** One worker's share of a batch. */
export class BatchWorkerContext {
  readonly batchId: string;
  readonly startCursor: Unchecked;
  /** Exclusive. */
  readonly endCursor: Unchecked;
  readonly batchSize: number;
  /** Whether this is the one worker, with an empty range, of a plan that has no batches. */
  readonly isNoOp: boolean;
  readonly failureStrategy: FailureStrategy;
  readonly cursorField: string | null;
  /** Counts from 0. */
  readonly batchIndex: number;
  readonly totalBatches: number;
  /** The last four as the host spells them. The analyzer's own metadata is in its result. */
  readonly batchMetadata: BatchMetadata;
  readonly stepSize = 1;
  readonly #context: StepContext;
  readonly #run: Run;

  /** Comes from `defineBatchWorker` or `context.batchContext`. */
  constructor({ cursor, batch_metadata, is_no_op }: RustBatchWorkerInputs, context: StepContext, run: Run) {
    this.batchId = cursor.batch_id;
    this.startCursor = cursor.start_cursor;
    this.endCursor = cursor.end_cursor;
    this.batchSize = cursor.batch_size;
    this.isNoOp = is_no_op;
    this.failureStrategy = batch_metadata.failure_strategy;
    this.cursorField = batch_metadata.cursor_field;
    this.batchIndex = batch_metadata.batch_index;
    this.totalBatches = batch_metadata.total_batches;
    this.batchMetadata = batch_metadata;
    this.#context = context;
    this.#run = run;
  }

  get cursorConfig(): CursorConfig {
    return { startCursor: this.startCursor, endCursor: this.endCursor, stepSize: this.stepSize, metadata: {} };
  }

  hasCheckpoint(): boolean {
    return this.#context.hasCheckpoint();
  }

  get checkpoint(): Checkpoint | null {
    return this.#context.checkpoint;
  }

  get checkpointCursor(): Unchecked {
    return this.#context.checkpointCursor;
  }

  get checkpointItemsProcessed(): number {
    return this.#context.checkpointItemsProcessed;
  }

  get accumulatedResults(): Unchecked {
    return this.#context.accumulatedResults;
  }

  /**
   * Folds `handle` over the batch's items under its failure strategy, saving checkpoints and going on from the last.
   *
   * It owns the step's checkpoint, so call it once in a handler and save no other.
   */
  async processItems<Item = number, Value = Unchecked>(
    handle: HandleItem<Item, Value>,
    options: ProcessOptions<Item, Value> = {},
  ): Promise<BatchReport<Item, Value>> {
    const run = this.#run;
    if (run.hasItemLoop) {
      throw validationError("a step has one checkpoint, so it can call processItems only once; chain the items");
    }
    run.hasItemLoop = true;
    try {
      return await new ItemLoop(this, this.#context, run, handle, options).finish();
    } catch (thrown) {
      // The handler may catch this and call again, to go on from the item that failed.
      run.hasItemLoop = false;
      throw thrown;
    }
  }
}
