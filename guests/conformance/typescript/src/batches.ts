/** A batch's three parts, in the functional form. */

import {
  aggregateBatchResults,
  defineBatchAnalyzer,
  defineBatchWorker,
  defineHandler,
  PermanentError,
  RetryableError,
} from "stepwell";

defineBatchAnalyzer("plan", { workerTemplate: "work" }, ({ context }) => {
  const pairs = context.getInput<[unknown, unknown][]>("cursors");
  if (pairs) return { cursors: pairs.map(([startCursor, endCursor]) => ({ startCursor, endCursor })) };
  const { items, batch_size } = context.inputData;
  return { totalItems: items, batchSize: batch_size, metadata: { source: "test" } };
});

defineBatchWorker("work", { inputs: { bad: "bad", flaky: "flaky" } }, ({ bad, flaky, batchContext, context }) => {
  const add = (item: number, total: number) => {
    if (bad?.includes(item)) throw new PermanentError(`bad item ${item}`);
    if (item === flaky && context.attempt === 1) throw new RetryableError(`flaky item ${item}`);
    return total + item;
  };
  return batchContext.processItems(add, { initial: 0, checkpointEvery: 2 });
});

defineBatchWorker("show_batch", {}, ({ batchContext }) => ({
  batch_id: batchContext.batchId,
  start_cursor: batchContext.startCursor,
  end_cursor: batchContext.endCursor,
  batch_size: batchContext.batchSize,
  is_no_op: batchContext.isNoOp,
  failure_strategy: batchContext.failureStrategy,
  cursor_field: batchContext.cursorField,
  batch_index: batchContext.batchIndex,
  total_batches: batchContext.totalBatches,
}));

defineHandler("gather", {}, ({ context }) => {
  let total = 0;
  for (const result of context.eachDependencyResult("work_")) total += result?.accumulated ?? 0;
  return { ...aggregateBatchResults(context.eachDependencyResult("work_")), total };
});
