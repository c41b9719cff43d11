import assert from "node:assert/strict";
import { test } from "node:test";
import {
  BatchableStepHandler,
  createBatches,
  defineBatchAnalyzer,
  type HandlerClass,
  isCreateBatches,
  isNoBatches,
  noBatches,
} from "../src/index.js";
import { type FakeBatchConfig, FakeStep } from "../src/testing.js";
import { seeded } from "./seeded.js";

async function planOf(handler: HandlerClass, batchConfig: FakeBatchConfig = {}) {
  const step = new FakeStep({ batchConfig });
  const result = await step.run(handler);
  const ranges = step.plan?.batches.map(({ startCursor, endCursor }) => [startCursor, endCursor]);
  return { result, plan: step.plan, ranges };
}

const analyzed = (answer: unknown, batchConfig?: FakeBatchConfig) =>
  planOf(
    defineBatchAnalyzer("plan", {}, async () => answer as never),
    batchConfig,
  );

function byClass(analyze: (helpers: BatchableStepHandler) => unknown, batchConfig?: FakeBatchConfig) {
  class Analyzer extends BatchableStepHandler {
    call() {
      return analyze(this);
    }
  }
  return planOf(Analyzer, batchConfig);
}

test("the cursors are in the plan and not in the result", async () => {
  const config = { totalItems: 5, batchSize: 3, metadata: { source: "test" } };
  const { result, plan } = await planOf(defineBatchAnalyzer("plan", { workerTemplate: "work" }, () => config));
  const counts = { worker_count: 2, total_items: 5 };
  assert.deepEqual(result, {
    batch_processing_outcome: { type: "create_batches", worker_template_name: "work", ...counts },
    ...counts,
    batch_metadata: { source: "test" },
  });
  const batches = [
    { batchId: "001", startCursor: 0, endCursor: 3, batchSize: 3 },
    { batchId: "002", startCursor: 3, endCursor: 5, batchSize: 2 },
  ];
  assert.deepEqual(plan, { workerTemplate: "work", batches, totalItems: 5 });
});

test("ranges cover every item once, and only the last is short", async () => {
  const draw = seeded(4);
  for (let round = 0; round < 300; round++) {
    const [totalItems, batchSize] = [draw(3000), 1 + draw(round % 2 ? 4 : 4000)];
    const batches = (await analyzed({ totalItems, batchSize })).plan?.batches ?? assert.fail("no plan");
    let covered = 0;
    for (const [index, batch] of batches.entries()) {
      assert.ok(Number(batch.batchId) === index + 1 && batch.batchId.length >= 3);
      assert.deepEqual([batch.startCursor, batch.endCursor], [covered, covered + batch.batchSize]);
      assert.ok(batch.batchSize > 0 && batch.batchSize <= batchSize);
      if (index < batches.length - 1) assert.equal(batch.batchSize, batchSize);
      covered = batch.endCursor;
    }
    assert.equal(covered, totalItems, `${totalItems} items by ${batchSize}`);
  }
});

test("no items is a plan with no batches", async () => {
  const { result, ranges } = await analyzed({ totalItems: 0, batchSize: 1 });
  assert.deepEqual(result, { batch_processing_outcome: { type: "no_batches" }, worker_count: 0, total_items: 0 });
  assert.deepEqual(ranges, []);
});

test("the template's batch size serves when the handler gives none", async () => {
  const template = { batchSize: 9, workerTemplate: "work" };
  const { result, ranges } = await analyzed({ totalItems: 10, batchSize: null }, template);
  assert.equal(String(ranges), "0,9,9,10");
  assert.equal(result.batch_processing_outcome.worker_template_name, "work");
  assert.equal(String((await analyzed({ totalItems: 10, batchSize: 10 }, template)).ranges), "0,10");
  const fromClass = await byClass((self) => self.batchAnalyzerSuccess(self.createBatchOutcome(10)), template);
  assert.deepEqual(fromClass.result, result);
});

test("one's own cursors may be any JSON", async () => {
  const cursors = [
    { startCursor: null, endCursor: { id: 2n ** 60n } },
    { startCursor: "m", endCursor: ["z"], batchId: "tail", batchSize: 7 },
  ];
  assert.deepEqual((await analyzed({ cursors })).plan, {
    workerTemplate: null,
    batches: [{ ...cursors[0], batchId: "001", batchSize: 0 }, cursors[1]],
    totalItems: 7,
  });
});

const BAD_PLANS: [unknown, RegExp][] = [
  [{ totalItems: 5 }, /give `batchSize`, or set `batch_config.batch_size`/],
  [{ totalItems: 5, batchSize: 0 }, /batchSize is 0; give a whole number from 1/],
  [{ totalItems: -1, batchSize: 1 }, /totalItems is -1/],
  [{ totalItems: 1.5, batchSize: 1 }, /totalItems is 1.5/],
  [{ totalItems: "5", batchSize: 1 }, /totalItems is "5"/],
  [{ totalItems: 1_000_001, batchSize: 1 }, /make each batch larger/],
  [{ totalItems: 2 ** 52, batchSize: 1 }, /make each batch larger/],
  [{ cursors: 3 }, /must be an array/],
  [{ cursors: [[0, 1]] }, /cursors\[0\] needs a `startCursor`/],
  [{ cursors: [{ startCursor: 0, endCursor: 1, batchId: 1 }] }, /batchId must be a string/],
  [{ cursors: [{ startCursor: 0, endCursor: 1, batchSize: -1 }] }, /cursors\[0\].batchSize is -1/],
  [undefined, /gave no plan/],
];

test("a bad plan fails for good, naming the remedy", async () => {
  for (const [answer, message] of BAD_PLANS) {
    await assert.rejects(analyzed(answer), { type: "validation_error", retryable: false, message });
  }
});

test("a plan that is built by hand is left to the host", async () => {
  const cursors = [{ batch_id: "a", start_cursor: 0, end_cursor: 1, batch_size: 1 }];
  const outcome = createBatches("work", 1, cursors, 1);
  const { result, plan } = await analyzed({ batch_processing_outcome: outcome });
  assert.deepEqual([result.batch_processing_outcome.cursor_configs, plan], [cursors, null]);
  assert.deepEqual([isCreateBatches(outcome), isNoBatches(outcome), isNoBatches(noBatches())], [true, false, true]);
  assert.throws(() => createBatches("work", 2, cursors, 1), /1 cursors for 2 workers/);
});

test("a class can split by the number of workers, or cap it", async () => {
  const split = await byClass((self) => self.batchSuccess("work", self.createCursorConfigs(10, 3), { file: "a.csv" }));
  assert.equal(String(split.ranges), "0,4,4,8,8,10");
  assert.deepEqual([split.result.file, split.result.total_items, split.plan?.workerTemplate], ["a.csv", 10, "work"]);
  const capped = await byClass((self) =>
    self.batchAnalyzerSuccess({ cursorConfigs: self.createCursorRanges(10, 1, 1, 2) }),
  );
  assert.deepEqual([String(capped.ranges), capped.result.total_items], ["0,5,5,10", 10]);
});

test("a class's own ranges count their items", async () => {
  const { plan } = await byClass((self) =>
    self.batchAnalyzerSuccess({ cursorConfigs: [self.createCursorConfig(4, 9)] }),
  );
  assert.deepEqual(plan?.batches, [{ batchId: "001", startCursor: 4, endCursor: 9, batchSize: 5 }]);
});

test("a class can say why there are no batches", async () => {
  const { result, ranges } = await byClass((self) => self.noBatchesResult("empty"));
  assert.deepEqual([result.batch_processing_outcome, result.reason, ranges], [{ type: "no_batches" }, "empty", []]);
});
