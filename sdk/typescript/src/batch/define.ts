/** The functional forms of a batch's analyzer and worker. */

import type { StepContext } from "../context.js";
import { type Answer, define, type HandlerArguments, type HandlerOptions, type HandlerReturn } from "../define.js";
import { validationError } from "../errors.js";
import type { HandlerClass } from "../handler.js";
import { StepHandlerResult } from "../result.js";
import { type BatchConfig, type CursorPlan, chooseBatchSize, planResult, splitRange } from "./plan.js";
import type { BatchWorkerContext } from "./worker-context.js";

interface AnalyzerOptions extends Omit<HandlerOptions, "result"> {
  /** The `batch_worker` step to run. May be left out when there is only one. */
  readonly workerTemplate?: string;
}

/** Defines the handler of a `batchable` step. `body` returns `{ totalItems, batchSize }`, or `{ cursors }`. */
export function defineBatchAnalyzer<const Options extends AnalyzerOptions>(
  name: string,
  options: Options,
  body: (args: HandlerArguments<Options>) => Answer<BatchConfig | CursorPlan | StepHandlerResult>,
): HandlerClass {
  return define("defineBatchAnalyzer", name, options, body, (analyze) => async (args) => {
    return toResult(await analyze(args), options.workerTemplate, args.context);
  });
}

function toResult(answer: unknown, workerTemplate: string | undefined, context: StepContext): unknown {
  if (typeof answer === "object" && answer !== null) {
    if (answer instanceof StepHandlerResult || "batch_processing_outcome" in answer) return answer;
    if ("cursors" in answer) return planResult(answer as CursorPlan, { context, workerTemplate });
    if ("totalItems" in answer) {
      const { totalItems, batchSize, metadata } = answer as BatchConfig;
      const cursors = splitRange(totalItems, chooseBatchSize(batchSize, context));
      return planResult({ cursors, totalItems, metadata }, { context, workerTemplate });
    }
  }
  throw validationError("the analyzer gave no plan; return { totalItems, batchSize } or { cursors }");
}

/** Defines the handler of a `batch_worker` step. It is called for the no-op batch too, with an empty range. */
export function defineBatchWorker<const Options extends HandlerOptions>(
  name: string,
  options: Options,
  body: (args: HandlerArguments<Options> & { batchContext: BatchWorkerContext }) => HandlerReturn<Options>,
): HandlerClass {
  return define("defineBatchWorker", name, options, body, (work) => (args) => {
    return work({ ...args, batchContext: requireBatchContext(args.context) });
  });
}

export function requireBatchContext(context: StepContext): BatchWorkerContext {
  const { batchContext, handlerName, stepName } = context;
  if (batchContext) return batchContext;
  const fault = `\`${handlerName}\` is a batch worker's handler, but the step \`${stepName}\` is no batch worker`;
  throw validationError(`${fault}; give the step \`type: batch_worker\` and a \`batchable\` step to depend on`);
}
