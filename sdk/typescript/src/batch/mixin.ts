/** The class form of a batch's analyzer, worker and aggregator, with Tasker's helpers. */

import { type DependencyResults, StepContext } from "../context.js";
import { requireCount } from "../count.js";
import type { Metadata } from "../errors.js";
import { StepHandler } from "../handler.js";
import type { Unchecked } from "../json.js";
import { lendHelpers, markHelpers } from "../mixin.js";
import { StepHandlerResult } from "../result.js";
import { aggregateBatchResults, type BatchAggregationResult } from "./aggregate.js";
import { requireBatchContext } from "./define.js";
import { type BatchCursor, batchIdAt, chooseBatchSize, planResult, splitRange } from "./plan.js";
import { type BatchAggregationScenario, detectAggregationScenario } from "./scenario.js";
import type { RustBatchWorkerInputs } from "./wire.js";
import type { BatchWorkerContext, CursorConfig } from "./worker-context.js";

export type BatchableResult = StepHandlerResult;

export interface BatchAnalyzerOutcome {
  cursorConfigs: readonly BatchCursor[];
  totalItems?: number | null;
  batchMetadata?: object | undefined;
  /** The `batch_worker` step to run. May be left out when there is only one. */
  workerTemplate?: string;
}

export interface BatchWorkerConfig {
  batch_id: string;
  cursor_start: Unchecked;
  cursor_end: Unchecked;
  row_count: number;
  worker_index?: number;
  total_workers?: number;
}

export interface BatchWorkerOutcome {
  itemsProcessed: number;
  itemsSucceeded: number;
  itemsFailed: number;
  itemsSkipped: number;
  results: unknown[];
  errors: unknown[];
  lastCursor: unknown;
  batchMetadata: object;
}

/** No helper calls another through `this`, since Tasker's handlers may borrow them one by one. */
export class BatchableStepHandler extends StepHandler {
  static {
    markHelpers(BatchableStepHandler.prototype);
  }

  static aggregateWorkerResults(results: Iterable<Unchecked>, maxErrors?: number): BatchAggregationResult {
    return aggregateBatchResults(results, maxErrors);
  }

  createCursorConfig(startCursor: number, endCursor: number, stepSize = 1, metadata: Metadata = {}): CursorConfig {
    return { startCursor, endCursor, stepSize, metadata };
  }

  /** Ranges of `batchSize`, which grows if there would be more than `maxBatches`. */
  createCursorRanges(totalItems: number, batchSize?: number | null, stepSize = 1, maxBatches?: number): CursorConfig[] {
    const least = maxBatches ? shareOf(totalItems, maxBatches, "maxBatches") : 1;
    return cursorConfigs(
      totalItems,
      Math.max(chooseBatchSize(batchSize, StepHandler.contextOf(this)), least),
      stepSize,
    );
  }

  /** Equal ranges for at most `workerCount` workers, to be given to {@link batchSuccess}. */
  createCursorConfigs(totalItems: number, workerCount: number): BatchWorkerConfig[] {
    return splitRange(totalItems, shareOf(totalItems, workerCount, "workerCount")).map((range, index, ranges) => ({
      batch_id: batchIdAt(index),
      cursor_start: range.startCursor,
      cursor_end: range.endCursor,
      row_count: range.batchSize,
      worker_index: index,
      total_workers: ranges.length,
    }));
  }

  /** Ranges of `batchSize`, or of the template's, to be given to {@link batchAnalyzerSuccess}. */
  createBatchOutcome(
    totalItems: number,
    batchSize?: number | null,
    stepSize = 1,
    batchMetadata?: object,
  ): BatchAnalyzerOutcome {
    const size = chooseBatchSize(batchSize, StepHandler.contextOf(this));
    return { cursorConfigs: cursorConfigs(totalItems, size, stepSize), totalItems, batchMetadata };
  }

  batchAnalyzerSuccess(outcome: BatchAnalyzerOutcome, metadata?: Metadata): StepHandlerResult {
    const { totalItems, batchMetadata, workerTemplate } = outcome;
    const cursors = outcome.cursorConfigs.map((cursor) => ({ batchSize: distanceOf(cursor), ...cursor }));
    const details = { context: StepHandler.contextOf(this), workerTemplate, stepMetadata: metadata };
    return planResult({ cursors, totalItems, metadata: batchMetadata }, details);
  }

  /** The members of `metadata` also go at the top of the result, where Tasker's workers look for them. */
  batchSuccess(workerTemplate: string, configs: readonly BatchWorkerConfig[], metadata?: Metadata): StepHandlerResult {
    const cursors = configs.map((config) => ({
      batchId: config.batch_id,
      startCursor: config.cursor_start,
      endCursor: config.cursor_end,
      batchSize: config.row_count,
    }));
    return planResult(
      { cursors, metadata },
      { context: StepHandler.contextOf(this), workerTemplate, fields: metadata },
    );
  }

  noBatchesResult(reason?: string, metadata?: Metadata): StepHandlerResult {
    return planResult({ cursors: [], metadata }, { fields: reason ? { ...metadata, reason } : metadata });
  }

  /** Null on a step that is no batch worker. */
  getBatchContext(context: StepContext): BatchWorkerContext | null {
    return context.batchContext;
  }

  getBatchWorkerInputs(context: StepContext): RustBatchWorkerInputs | null {
    return context.batchContext && (context.stepInputs as RustBatchWorkerInputs);
  }

  /** The result to return for the no-op batch, or null for a real one. Fails a step that is no batch worker. */
  handleNoOpWorker(source: StepContext | BatchWorkerContext): StepHandlerResult | null {
    const batch = source instanceof StepContext ? requireBatchContext(source) : source;
    if (!batch.isNoOp) return null;
    return StepHandlerResult.success({ batch_id: batch.batchId, no_op: true, processed_count: 0 });
  }

  /** By default, every item that neither failed nor was skipped has succeeded. */
  createWorkerOutcome(
    itemsProcessed: number,
    succeeded?: number,
    itemsFailed = 0,
    itemsSkipped = 0,
    results: unknown[] = [],
    errors: unknown[] = [],
    lastCursor: unknown = null,
    batchMetadata: object = {},
  ): BatchWorkerOutcome {
    const itemsSucceeded = succeeded ?? Math.max(0, itemsProcessed - itemsFailed - itemsSkipped);
    return { itemsProcessed, itemsSucceeded, itemsFailed, itemsSkipped, results, errors, lastCursor, batchMetadata };
  }

  /** The whole outcome is under Tasker's `batch_worker_outcome`; what aggregation reads is also at the top. */
  batchWorkerSuccess(outcome: BatchWorkerOutcome, metadata?: Metadata): StepHandlerResult {
    const tally = {
      items_processed: outcome.itemsProcessed,
      items_succeeded: outcome.itemsSucceeded,
      items_failed: outcome.itemsFailed,
      items_skipped: outcome.itemsSkipped,
      errors: outcome.errors,
    };
    const rest = { results: outcome.results, last_cursor: outcome.lastCursor, batch_metadata: outcome.batchMetadata };
    return StepHandlerResult.success({ ...tally, batch_worker_outcome: { ...tally, ...rest } }, metadata);
  }

  batchWorkerComplete(processedCount: number, resultData?: object, metadata?: Metadata): StepHandlerResult {
    const counts = { items_processed: processedCount, processed_count: processedCount };
    return StepHandlerResult.success({ ...counts, ...resultData }, metadata);
  }

  detectAggregationScenario(
    source: StepContext | DependencyResults,
    batchableStep: string,
    workerPrefix: string,
  ): BatchAggregationScenario {
    return detectAggregationScenario(source, batchableStep, workerPrefix);
  }

  noBatchesAggregationResult(zeroMetrics?: object): StepHandlerResult {
    return nothingToGather(zeroMetrics);
  }

  /** What `aggregate` makes of the workers' results, or `zeroMetrics`, with `worker_count` and `scenario`. */
  aggregateBatchWorkerResults(
    scenario: BatchAggregationScenario,
    zeroMetrics?: object,
    aggregate: (batchResults: Record<string, Unchecked>) => object = (batch_results) => ({ batch_results }),
  ): StepHandlerResult {
    if (scenario.isNoBatches) return nothingToGather(zeroMetrics);
    const gathered = aggregate(scenario.batchResults);
    return StepHandlerResult.success({ ...gathered, worker_count: scenario.workerCount, scenario: "with_batches" });
  }
}

export type Batchable = Omit<BatchableStepHandler, keyof StepHandler>;

/** Gives the batch helpers to a handler that extends another class. Call it in the constructor. */
export function applyBatchable<T extends object>(target: T): T & Batchable {
  return lendHelpers<T, Batchable>(target, BatchableStepHandler.prototype);
}

/** The least batch size at which `batches` are enough. */
function shareOf(totalItems: number, batches: number, name: string): number {
  return Math.max(Math.ceil(requireCount(totalItems, "totalItems", 0) / requireCount(batches, name, 1)), 1);
}

function cursorConfigs(totalItems: number, batchSize: number, stepSize: number): CursorConfig[] {
  const ranges = splitRange(totalItems, batchSize);
  return ranges.map(({ startCursor, endCursor }) => ({ startCursor, endCursor, stepSize, metadata: {} }));
}

/** Tasker's record of a range has no size. */
function distanceOf(cursor: BatchCursor): number {
  const isRange = "stepSize" in cursor && [cursor.startCursor, cursor.endCursor].every(Number.isSafeInteger);
  return isRange ? Math.max(Number(cursor.endCursor) - Number(cursor.startCursor), 0) : 0;
}

function nothingToGather(zeroMetrics: object | undefined): StepHandlerResult {
  return StepHandlerResult.success({ worker_count: 0, scenario: "no_batches", ...zeroMetrics });
}
