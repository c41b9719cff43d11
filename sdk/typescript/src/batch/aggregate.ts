import { requireCount } from "../count.js";
import type { Unchecked } from "../json.js";
import { type FailedItem, MOST_ERRORS_KEPT } from "./items.js";

export interface BatchAggregationResult {
  total_processed: number;
  total_succeeded: number;
  total_failed: number;
  total_skipped: number;
  batch_count: number;
  /** Succeeded over processed; 0 if nothing was processed. */
  success_rate: number;
  /** The first `maxErrors`. */
  errors: Unchecked[];
  /** How many entries the workers' `errors` had in all. */
  error_count: number;
  isolated_items: FailedItem[];
}

/** Adds up workers' results in one pass. A null or a no-op worker's result is no batch. */
export function aggregateBatchResults(
  results: Iterable<Unchecked>,
  maxErrors = MOST_ERRORS_KEPT,
): BatchAggregationResult {
  const sum: BatchAggregationResult = {
    total_processed: 0,
    total_succeeded: 0,
    total_failed: 0,
    total_skipped: 0,
    batch_count: 0,
    success_rate: 0,
    errors: [],
    error_count: 0,
    isolated_items: [],
  };
  for (const result of results) {
    if (result === null || result === undefined || result.no_op === true) continue;
    const processed = count(result, "items_processed") ?? count(result, "processed_count") ?? 0;
    const failed = count(result, "items_failed") ?? 0;
    const skipped = count(result, "items_skipped") ?? 0;
    sum.batch_count++;
    sum.total_processed += processed;
    sum.total_succeeded += count(result, "items_succeeded") ?? Math.max(0, processed - failed - skipped);
    sum.total_failed += failed;
    sum.total_skipped += skipped;
    for (const error of entries(result.errors)) {
      if (sum.error_count++ < maxErrors) sum.errors.push(error);
    }
    for (const item of entries(result.isolated_items)) sum.isolated_items.push(item);
  }
  if (sum.total_processed > 0) sum.success_rate = sum.total_succeeded / sum.total_processed;
  return sum;
}

/** A count that is text would be joined to the total rather than added. */
function count(result: Unchecked, field: string): number | undefined {
  const value = result[field] ?? undefined;
  return value === undefined ? undefined : requireCount(value, `a worker's \`${field}\``, 0);
}

function entries(list: unknown): Unchecked[] {
  return Array.isArray(list) ? list : [];
}
