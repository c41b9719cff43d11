/** Turns what an analyzer asks for into the host's plan and the step's result. */

import type { StepContext } from "../context.js";
import { requireCount } from "../count.js";
import { type Metadata, validationError } from "../errors.js";
import type { Batch } from "../host.js";
import { writeJson } from "../json.js";
import { StepHandlerResult } from "../result.js";

/** Asks for ranges that begin at 0. */
export interface BatchConfig {
  totalItems: number;
  /** By default the template's `batch_config.batch_size`. */
  batchSize?: number | null | undefined;
  /** Goes into the result, as `batch_metadata`. */
  metadata?: object | undefined;
}

export interface BatchCursor {
  /** Any JSON. */
  startCursor: unknown;
  /** Any JSON; exclusive. */
  endCursor: unknown;
  /** By default "001", "002" and so on. */
  batchId?: string | undefined;
  /** By default 0. */
  batchSize?: number | undefined;
}

/** Asks for one worker per cursor. */
export interface CursorPlan {
  cursors: readonly BatchCursor[];
  /** By default the sum of the sizes. */
  totalItems?: number | null | undefined;
  /** Goes into the result, as `batch_metadata`. */
  metadata?: object | undefined;
}

export interface Range {
  startCursor: number;
  endCursor: number;
  batchSize: number;
}

interface PlanDetails {
  /** Knows the worker template, if the handler names none. */
  context?: StepContext | undefined;
  workerTemplate?: string | undefined;
  /** More members for the result. */
  fields?: object | undefined;
  stepMetadata?: Metadata | undefined;
}

const MOST_BATCHES = 1_000_000;

export function batchIdAt(index: number): string {
  return String(index + 1).padStart(3, "0");
}

/** The handler's batch size, or else the template's. */
export function chooseBatchSize(given: number | null | undefined, context: StepContext | undefined): number {
  const size = given ?? context?.stepInputs.batch_config?.batch_size ?? null;
  if (size !== null) return requireCount(size, "batchSize", 1);
  throw validationError("there is no batch size; give `batchSize`, or set `batch_config.batch_size` in the template");
}

export function splitRange(totalItems: number, batchSize: number): Range[] {
  const total = requireCount(totalItems, "totalItems", 0);
  refuseTooMany(Math.ceil(total / batchSize));
  const ranges: Range[] = [];
  for (let startCursor = 0; startCursor < total; startCursor += batchSize) {
    const endCursor = Math.min(startCursor + batchSize, total);
    ranges.push({ startCursor, endCursor, batchSize: endCursor - startCursor });
  }
  return ranges;
}

/** The cursors stay out of the result: every worker may read that, so it must not grow with their number. */
export function planResult(plan: CursorPlan, details: PlanDetails): StepHandlerResult {
  const { context, workerTemplate, fields, stepMetadata } = details;
  if (!Array.isArray(plan.cursors)) throw validationError("`cursors` must be an array of { startCursor, endCursor }");
  if (typeof (workerTemplate ?? "") !== "string") {
    throw validationError("the worker template must be the name of a `batch_worker` step");
  }
  refuseTooMany(plan.cursors.length);
  const batches = Array.from(plan.cursors, writeBatch);
  const total = plan.totalItems ?? batches.reduce((sum, { batchSize }) => sum + batchSize, 0n);
  const counts = { worker_count: batches.length, total_items: requireCount(total, "totalItems", 0) };
  const knownTemplate = workerTemplate ?? context?.stepInputs.batch_config?.worker_template ?? undefined;
  const outcome =
    batches.length > 0
      ? { type: "create_batches", worker_template_name: knownTemplate, ...counts }
      : { type: "no_batches" };
  return StepHandlerResult.success(
    { ...fields, batch_processing_outcome: outcome, ...counts, batch_metadata: plan.metadata ?? undefined },
    stepMetadata,
    { tag: "batches", val: { workerTemplate: workerTemplate ?? undefined, batches, totalItems: BigInt(total) } },
  );
}

function refuseTooMany(batches: number): void {
  if (batches <= MOST_BATCHES) return;
  throw validationError(`${batches} batches are more than a plan can hold (${MOST_BATCHES}); make each batch larger`);
}

function writeBatch(cursor: BatchCursor, index: number): Batch {
  if (cursor?.startCursor === undefined || cursor.endCursor === undefined) {
    throw validationError(`cursors[${index}] needs a \`startCursor\` and an \`endCursor\`; use null for an open end`);
  }
  const batchId = cursor.batchId ?? batchIdAt(index);
  if (typeof batchId !== "string") throw validationError(`cursors[${index}].batchId must be a string, such as "001"`);
  return {
    batchId,
    startCursor: writeJson(cursor.startCursor, `cursors[${index}].startCursor`),
    endCursor: writeJson(cursor.endCursor, `cursors[${index}].endCursor`),
    batchSize: BigInt(requireCount(cursor.batchSize ?? 0, `cursors[${index}].batchSize`, 0)),
  };
}
