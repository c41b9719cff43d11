/** A batch's three parts, in the class form. */

import { aggregateBatchResults, BatchableStepHandler, type StepContext } from "stepwell";

export class Plan extends BatchableStepHandler {
  static handlerName = "Batch::Plan";

  call(context: StepContext) {
    const { items, batch_size } = context.inputData;
    if (items === 0) return this.noBatchesResult("no items");
    return this.batchAnalyzerSuccess({ ...this.createBatchOutcome(items, batch_size), workerTemplate: "work" });
  }
}

export class Work extends BatchableStepHandler {
  static handlerName = "Batch::Work";

  call(context: StepContext) {
    const noOp = this.handleNoOpWorker(context);
    if (noOp) return noOp;
    const batch = this.getBatchContext(context);
    const items = batch?.endCursor - batch?.startCursor;
    return this.batchWorkerSuccess(this.createWorkerOutcome(items, items));
  }
}

export class Gather extends BatchableStepHandler {
  static handlerName = "Batch::Gather";

  call(context: StepContext) {
    const scenario = this.detectAggregationScenario(context.dependencyResults, "plan", "work_");
    const { total_processed } = aggregateBatchResults(Object.values(scenario.batchResults));
    return this.success({ worker_count: scenario.workerCount, total_processed });
  }
}
