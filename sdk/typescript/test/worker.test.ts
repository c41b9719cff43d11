import assert from "node:assert/strict";
import { test } from "node:test";
import {
  BatchableStepHandler,
  defineBatchWorker,
  type FailureStrategy,
  PermanentError,
  type ProcessOptions,
  RetryableError,
  type StepContext,
} from "../src/index.js";
import { FakeStep } from "../src/testing.js";
import { seeded } from "./seeded.js";

const STRATEGIES = ["fail_fast", "continue_on_failure", "isolate"] as const;
const NOTHING = { items_processed: 0, items_succeeded: 0, items_failed: 0, errors: [], isolated_items: [] };

const summing = (visit: (item: number) => unknown, options: ProcessOptions<number, number> = {}) =>
  defineBatchWorker("sum", {}, ({ batchContext }) => {
    const add = (item: number, total: number) => {
      const visited = visit(item);
      return visited instanceof Promise ? visited.then(() => total + item) : total + item;
    };
    return batchContext.processItems(add, { initial: 0, checkpointEvery: 2, ...options });
  });

const refusing = (isBad: (item: number) => boolean) => (item: number) => {
  if (isBad(item)) throw new PermanentError(`bad ${item}`);
};

const worker = (endCursor: number, failureStrategy: FailureStrategy = "fail_fast") =>
  new FakeStep({ batch: { startCursor: 10, endCursor, failureStrategy } });

const cursorsOf = (step: FakeStep) => step.checkpoints.map(({ cursor }) => cursor);

test("a worker is told its share", async () => {
  const batch = {
    batchId: "007",
    startCursor: { day: 1 },
    endCursor: "end",
    batchSize: 3,
    isNoOp: false,
    failureStrategy: "isolate" as const,
    cursorField: "day",
    batchIndex: 6,
    totalBatches: 9,
  };
  const shown = defineBatchWorker("show", {}, ({ batchContext }) => batchContext);
  const { batchMetadata, stepSize, ...told } = await new FakeStep({ batch }).run(shown);
  assert.deepEqual([told, batchMetadata.cursor_field, stepSize], [batch, "day", 1]);
});

test("a worker's handler on another kind of step fails for good", async () => {
  for (const step of [new FakeStep(), new FakeStep({ batchConfig: {} })]) {
    await assert.rejects(step.run(summing(() => {})), { retryable: false, message: /is no batch worker/ });
  }
});

test("the no-op batch gives an empty report that says so", async () => {
  const report = await new FakeStep({ batch: { isNoOp: true } }).run(summing(() => assert.fail("an item")));
  assert.deepEqual(report, { ...NOTHING, accumulated: 0, no_op: true });
});

test("a checkpoint holds the next item and the report so far", async () => {
  const step = worker(15);
  const after = (done: number, accumulated: number) => ({
    ...NOTHING,
    items_processed: done,
    items_succeeded: done,
    accumulated,
  });
  assert.deepEqual(await step.run(summing(() => {})), after(5, 60));
  assert.deepEqual(step.checkpoints, [
    { cursor: 12, itemsProcessed: 2, accumulatedResults: after(2, 21) },
    { cursor: 14, itemsProcessed: 4, accumulatedResults: after(4, 46) },
  ]);
});

test("fail_fast saves what came before the bad item, once", async () => {
  const step = worker(20);
  const handler = summing(refusing((item) => item === 13));
  await assert.rejects(step.run(handler), { message: "bad 13", retryable: false });
  await assert.rejects(step.run(handler), { message: "bad 13" });
  assert.deepEqual(cursorsOf(step), [12, 13]);
});

test("continue_on_failure keeps the first 100 errors, and isolate lists every item", async () => {
  const handler = summing(
    refusing((item) => item > 10),
    { checkpointEvery: 100 },
  );
  const failures = Array.from({ length: 149 }, (_, index) => ({ item: 11 + index, error: `bad ${11 + index}` }));
  const counts = { ...NOTHING, items_processed: 150, items_succeeded: 1, items_failed: 149, accumulated: 10 };
  assert.deepEqual(await worker(160, "continue_on_failure").run(handler), {
    ...counts,
    errors: failures.slice(0, 100),
  });
  assert.deepEqual(await worker(160, "isolate").run(handler), { ...counts, isolated_items: failures });
});

test("under every strategy, a retryable error is retried from its item", async () => {
  for (const strategy of STRATEGIES) {
    const step = worker(15, strategy);
    const seen: number[] = [];
    const handler = summing((item) => {
      seen.push(item);
      if (item === 13 && step.attempt === 1) throw new RetryableError("busy");
    });
    await assert.rejects(step.run(handler), { type: "retryable_error" });
    const { accumulated, items_failed } = await step.run(handler);
    assert.deepEqual([accumulated, items_failed, seen], [60, 0, [10, 11, 12, 13, 13, 14]]);
  }
});

test("a suspension within an item is not counted as its failure", async () => {
  const seen: number[] = [];
  const handler = defineBatchWorker("suspends", {}, ({ batchContext, context }) => {
    if (context.hasCheckpoint()) return seen;
    return batchContext.processItems((item) => context.saveCheckpoint({ cursor: seen.push(item) }));
  });
  const step = new FakeStep({ batch: { endCursor: 3, failureStrategy: "isolate" }, suspendAtCheckpoints: true });
  assert.deepEqual(await step.run(handler), [0]);
});

test("going on from every checkpoint handles each item once and gives the same report", async () => {
  const draw = seeded(11);
  for (let round = 0; round < 300; round++) {
    const [startCursor, length, checkpointEvery] = [draw(50) - 10, draw(30), 1 + draw(7)];
    const all = Array.from({ length }, (_, index) => startCursor + index);
    const failureStrategy = STRATEGIES[draw(3)] as FailureStrategy;
    const bad = failureStrategy === "fail_fast" ? [] : all.filter(() => draw(4) === 0);
    const stream = {
      async *[Symbol.asyncIterator]() {
        yield* all;
      },
    };
    const source = [{}, { items: all }, { items: stream }][draw(3)];
    const isAsync = draw(2) === 0;
    const reportOf = async (suspendAtCheckpoints: boolean) => {
      const seen: number[] = [];
      const visit = (item: number) => {
        seen.push(item);
        if (bad.includes(item)) throw new RangeError(`bad ${item}`);
      };
      const batch = { startCursor, endCursor: startCursor + length, failureStrategy };
      const step = new FakeStep({ batch, suspendAtCheckpoints });
      const report = await step.run(
        summing(isAsync ? async (item) => visit(item) : visit, { checkpointEvery, ...source }),
      );
      assert.deepEqual(seen, all, `round ${round}`);
      assert.equal(step.checkpoints.length, Math.floor(length / checkpointEvery));
      return report;
    };
    const report = await reportOf(true);
    assert.deepEqual(report, await reportOf(false));
    const total = all.reduce((sum, item) => (bad.includes(item) ? sum : sum + item), 0);
    assert.deepEqual([report.accumulated, report.items_failed], [total, bad.length]);
  }
});

test("with one's own items the cursor counts them, and a list that has shrunk is refused", async () => {
  const step = worker(0);
  await step.run(summing(() => {}, { items: [7, 8, 9, 6] }));
  assert.deepEqual(cursorsOf(step), [2, 4]);
  await assert.rejects(step.run(summing(() => {}, { items: [7] })), { retryable: false, message: /now only 1/ });
});

test("a range beyond 2^53 keeps every digit", async () => {
  const step = new FakeStep({ batch: { startCursor: 2n ** 60n, endCursor: 2n ** 60n + 3n } });
  const last = defineBatchWorker("last", {}, ({ batchContext }) =>
    batchContext.processItems((item: bigint) => item, { checkpointEvery: 2 }),
  );
  assert.deepEqual([(await step.run(last)).accumulated, cursorsOf(step)], [2n ** 60n + 2n, [2n ** 60n + 2n]]);
});

test("what processItems cannot work with fails for good", async () => {
  const quiet = summing(() => {});
  const noFunction = defineBatchWorker("w", {}, ({ batchContext }) => batchContext.processItems([] as never));
  const cases = [
    [new FakeStep({ batch: { startCursor: "a", endCursor: "b" } }), quiet, /give processItems its `items`/],
    [new FakeStep({ batch: {}, checkpoint: { cursor: 1 } }), quiet, /not one that processItems saved/],
    [worker(12), summing(() => {}, { checkpointEvery: 0 }), /checkpointEvery is 0/],
    [worker(12, "isolate"), noFunction, /takes a function/],
  ] as const;
  for (const [step, handler, message] of cases)
    await assert.rejects(step.run(handler), { type: "validation_error", message });
});

test("a second processItems in one run is refused, after the first or beside it", async () => {
  const process = (context: StepContext) => context.batchContext?.processItems(async () => 1, { checkpointEvery: 1 });
  const after = defineBatchWorker("after", {}, async ({ context }) => [await process(context), await process(context)]);
  const beside = defineBatchWorker("beside", {}, ({ context }) => Promise.all([process(context), process(context)]));
  for (const handler of [after, beside])
    await assert.rejects(worker(12).run(handler), { type: "validation_error", retryable: false, message: /only once/ });
});

test("a processItems that failed may be called again, and goes on from its item", async () => {
  const seen: number[] = [];
  const visit = (item: number) => {
    if (seen.push(item) === 2) throw new RetryableError("busy");
  };
  const handler = defineBatchWorker("again", {}, ({ batchContext }) =>
    batchContext.processItems(visit).catch(() => batchContext.processItems(visit)),
  );
  assert.deepEqual([(await worker(13).run(handler)).items_succeeded, seen], [3, [10, 11, 11, 12]]);
});

class OneAtATime extends BatchableStepHandler {
  call(context: StepContext) {
    const noOp = this.handleNoOpWorker(context);
    if (noOp) return noOp;
    const done = this.getBatchContext(context)?.checkpointItemsProcessed ?? 0;
    if (done < (this.getBatchWorkerInputs(context)?.cursor.batch_size ?? 0))
      return this.checkpointYield(done, done + 1);
    return this.batchWorkerSuccess(this.createWorkerOutcome(done, undefined, 1));
  }
}

test("a class worker yields, completes and answers the no-op batch in Tasker's forms", async () => {
  const step = worker(13);
  const { items_processed, items_succeeded, batch_worker_outcome } = await step.run(OneAtATime);
  assert.deepEqual([items_processed, items_succeeded, batch_worker_outcome.items_failed], [3, 2, 1]);
  assert.deepEqual(cursorsOf(step), [0, 1, 2]);
  const noOp = await new FakeStep({ batch: { isNoOp: true } }).run(OneAtATime);
  assert.deepEqual(noOp, { batch_id: "000", no_op: true, processed_count: 0 });
  await assert.rejects(new FakeStep().run(OneAtATime), { retryable: false, message: /is no batch worker/ });
});
