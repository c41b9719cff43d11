import assert from "node:assert/strict";
import { test } from "node:test";
import { aggregateBatchResults, BatchableMixin, detectAggregationScenario } from "../src/index.js";
import { FakeStep } from "../src/testing.js";

const PLANNED = { batch_processing_outcome: { type: "create_batches" } };
const helpers = new BatchableMixin();

/** A context that notes which results are fetched. */
function watched(results: Record<string, unknown>) {
  const fetched: string[] = [];
  const dependencies = new Proxy(results, {
    get(target, step: string) {
      fetched.push(step);
      return target[step];
    },
  });
  return { context: new FakeStep({ dependencies }).context(), fetched };
}

test("counts are added, and nulls and no-ops are no batches", () => {
  const isolated = { item: 1, error: "bad" };
  const results = [
    { items_processed: 4, items_succeeded: 3, items_failed: 1, isolated_items: [isolated] },
    { processed_count: 5, items_failed: 1, items_skipped: 3, errors: ["late"] },
    helpers.batchWorkerComplete(1).result,
    { no_op: true, items_processed: 9 },
    null,
  ];
  assert.deepEqual(aggregateBatchResults(results.values()), {
    total_processed: 10,
    total_succeeded: 5,
    total_failed: 2,
    total_skipped: 3,
    batch_count: 3,
    success_rate: 0.5,
    errors: ["late"],
    error_count: 1,
    isolated_items: [isolated],
  });
  assert.equal(BatchableMixin.aggregateWorkerResults([]).success_rate, 0);
});

test("a worker with more failures than processed items takes nothing from the successes", () => {
  const byHelper = helpers.batchWorkerSuccess(helpers.createWorkerOutcome(1, undefined, 2)).result;
  const results = [{ items_processed: 1, items_failed: 2, items_skipped: 1 }, byHelper, { items_processed: 3 }];
  assert.equal(aggregateBatchResults(results).total_succeeded, 3);
});

test("errors are cut at 100, and isolated items never", () => {
  const many = Array.from({ length: 200_000 }, (_, index) => index);
  const sum = aggregateBatchResults([{ errors: [-1] }, { errors: many, isolated_items: many }]);
  assert.deepEqual(sum.errors, [-1, ...many.slice(0, 99)]);
  assert.deepEqual([sum.error_count, sum.isolated_items.length], [200_001, 200_000]);
});

test("a count that is no number is refused", () => {
  assert.throws(() => aggregateBatchResults([{ items_processed: "4" }]), /`items_processed` is "4"/);
});

test("results come one at a time, in the host's order", () => {
  const { context, fetched } = watched({ plan: 0, work_999: 1, work_1000: 2, work_1001: 3 });
  const [first, second] = context.eachDependencyResult("work_");
  assert.deepEqual([first, second, fetched], [1, 2, ["work_999", "work_1000"]]);
});

test("a scenario fetches the workers' results only when asked", () => {
  for (const byEnvelopes of [true, false]) {
    const { context, fetched } = watched({ work_plan: PLANNED, other: 0, work_999: 1, work_1000: 2 });
    const scenario = detectAggregationScenario(byEnvelopes ? context.dependencyResults : context, "work_plan", "work_");
    assert.deepEqual([scenario.isNoBatches, scenario.workerCount, fetched], [false, 2, ["work_plan"]]);
    const gathered = helpers.aggregateBatchWorkerResults(scenario, {}, (results) => ({ all: Object.values(results) }));
    assert.deepEqual(gathered.result, { all: [1, 2], worker_count: 2, scenario: "with_batches" });
  }
});

test("with no batches, the no-op worker does not count", () => {
  const { context } = watched({ plan: helpers.noBatchesResult().result, work_000: { no_op: true } });
  const scenario = helpers.detectAggregationScenario(context, "plan", "work_");
  assert.deepEqual([scenario.isNoBatches, scenario.workerCount, scenario.batchResults], [true, 0, {}]);
  const zero = { worker_count: 0, scenario: "no_batches", total: 0 };
  assert.deepEqual(helpers.aggregateBatchWorkerResults(scenario, { total: 0 }).result, zero);
  assert.deepEqual(helpers.noBatchesAggregationResult({ total: 0 }).result, zero);
});

test("a wrong step or prefix is named", () => {
  const { context } = watched({ plan: PLANNED, work_001: 1 });
  assert.throws(() => detectAggregationScenario(context, "pan", "work_"), { retryable: false, message: /`pan`/ });
  assert.throws(() => detectAggregationScenario(context, "plan", "wrk_"), { retryable: false, message: /`wrk_`/ });
});
