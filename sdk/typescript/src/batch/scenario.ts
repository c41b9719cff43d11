import { type DependencyResults, StepContext } from "../context.js";
import { validationError } from "../errors.js";
import type { Unchecked } from "../json.js";

/** What a step that follows a batch has to gather. */
export interface BatchAggregationScenario {
  readonly isNoBatches: boolean;
  readonly batchableResult: Unchecked;
  /** 0 for no batches: the no-op worker does not count. */
  readonly workerCount: number;
  /** The workers' results by name, in cursor order. Reading this fetches them all. */
  readonly batchResults: Record<string, Unchecked>;
}

/** Tells a batch that had workers from one that had none. `source` is the context, or its `dependencyResults`. */
export function detectAggregationScenario(
  source: StepContext | DependencyResults,
  batchableStep: string,
  workerPrefix: string,
): BatchAggregationScenario {
  const isContext = source instanceof StepContext;
  const steps = isContext ? source.getDependencyResultKeys() : Object.keys(source);
  const resultOf = (step: string) => (isContext ? source.getDependencyResult(step) : source[step]?.result);
  if (!steps.includes(batchableStep)) {
    throw validationError(`\`${batchableStep}\` is no completed ancestor of this step; give the batchable step's name`);
  }
  const batchableResult = resultOf(batchableStep);
  const isNoBatches = batchableResult?.batch_processing_outcome?.type === "no_batches";
  const workers = isNoBatches ? [] : steps.filter((step) => step !== batchableStep && step.startsWith(workerPrefix));
  if (!isNoBatches && workers.length === 0) {
    const remedy = "give the worker template's name and `_`, and make this step depend on that template";
    throw validationError(`no ancestor's name begins with \`${workerPrefix}\`; ${remedy}`);
  }
  let batchResults: Record<string, Unchecked> | undefined;
  return {
    isNoBatches,
    batchableResult,
    workerCount: workers.length,
    get batchResults() {
      batchResults ??= Object.fromEntries(workers.map((step) => [step, resultOf(step)]));
      return batchResults;
    },
  };
}
