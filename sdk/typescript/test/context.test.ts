import assert from "node:assert/strict";
import { test } from "node:test";
import { defineHandler, RetryableError, type StepContext, StepHandler } from "../src/index.js";
import { FakeStep } from "../src/testing.js";

test("inputs and configuration are read by key", () => {
  const context = new FakeStep({ input: { zero: 0, none: null }, config: { by: 2 } }).context();
  assert.deepEqual([context.getInput("zero"), context.getInput("other")], [0, null]);
  assert.deepEqual([context.getInputOr("zero", 5), context.getInputOr("none", 5)], [0, 5]);
  assert.deepEqual([context.getConfig("by"), context.getConfig("other"), context.stepInputs], [2, null, {}]);
});

test("ancestors' results are read whole, by field and by prefix", () => {
  const context = new FakeStep({ dependencies: { plan: { rows: [{ id: 7 }] }, work_001: 1, work_002: 2 } }).context();
  assert.deepEqual(context.getDependencyResultKeys(), ["plan", "work_001", "work_002"]);
  assert.equal(context.getDependencyField("plan", "rows", 0, "id"), 7);
  assert.equal(context.getDependencyField("plan", "rows", 1, "id"), null);
  assert.deepEqual(context.getAllDependencyResults("work_"), [1, 2]);
  assert.deepEqual(context.dependencyResults.work_001, { success: true, result: 1 });
});

test("a task has the time of its schedule or the event of its trigger", () => {
  const scheduledFor = new Date("2030-01-31T09:00:00Z");
  const triggerEvent = { name: "order.paid", payload: { order_id: 2n ** 60n }, metadata: { firedBy: "shop" } };
  const causes = [{ scheduledFor }, { triggerEvent }, {}].map((options) => new FakeStep(options).context());
  assert.deepEqual(
    causes.map((context) => [context.scheduledFor, context.triggerEvent]),
    [
      [scheduledFor, null],
      [null, { id: "", namespace: "", headers: {}, ...triggerEvent }],
      [null, null],
    ],
  );
  assert.throws(() => new FakeStep({ scheduledFor, triggerEvent }), /not both/);
});

test("attempts count from 1 and retries from 0", () => {
  const read = (attempt: number) => {
    const context = new FakeStep({ attempt, maxAttempts: 2 }).context();
    return [context.retryCount, context.isRetry(), context.isLastRetry()];
  };
  assert.deepEqual(read(1), [0, false, false]);
  assert.deepEqual(read(2), [1, true, true]);
});

test("the logger takes what console.log takes", () => {
  const step = new FakeStep();
  const loop: unknown[] = [];
  loop.push(loop);
  step.context().logger.warn("%s of %d: 100%%", "one", 2, { at: new Date(0), seen: new Set(["a"]), loop }, "\0");
  const message = 'one of 2: 100% { at: "1970-01-01T00:00:00.000Z", seen: Set { "a" }, loop: [[Circular]] } \0';
  assert.deepEqual(step.logs, [{ level: "warn", message }]);
});

function summing(checkpoint: (context: StepContext, next: number, total: number) => unknown) {
  return defineHandler("sum", {}, async ({ context }) => {
    const startedAt = context.checkpointCursor ?? 0;
    let total = context.accumulatedResults ?? 0;
    for (let item = startedAt; item < 3; item++) {
      total += item;
      try {
        await checkpoint(context, item + 1, total);
      } catch {
        // A catch-all must not undo a suspension.
      }
    }
    return { total, startedAt };
  });
}
const saves = summing((context, cursor, accumulatedResults) => context.saveCheckpoint({ cursor, accumulatedResults }));
const yields = summing((context, cursor, accumulatedResults) =>
  context.checkpointYield({ cursor, accumulatedResults }),
);

for (const [name, handler, suspendAtCheckpoints, startedAt] of [
  ["a saved checkpoint returns", saves, false, 0],
  ["a suspended handler goes on from its checkpoint", saves, true, 3],
  ["a yield always suspends", yields, false, 3],
] as const) {
  test(name, async () => {
    const step = new FakeStep({ suspendAtCheckpoints });
    assert.deepEqual(await step.run(handler), { total: 3, startedAt });
    assert.deepEqual(
      step.checkpoints.map(({ cursor }) => cursor),
      [1, 2, 3],
    );
  });
}

test("a checkpoint outlives a failed attempt", async () => {
  class Resumes extends StepHandler {
    call(context: StepContext) {
      if (!context.hasCheckpoint()) return this.checkpointYield({ cursor: { page: 2 }, itemsProcessed: 50 });
      if (!context.isRetry()) throw new RetryableError("once");
      return this.success(context.checkpoint);
    }
  }
  const step = new FakeStep();
  await assert.rejects(step.run(Resumes), /once/);
  assert.deepEqual(await step.run(Resumes), { cursor: { page: 2 }, itemsProcessed: 50, accumulatedResults: null });
});

test("a cursor that never advances fails rather than hangs", async () => {
  const stuck = defineHandler("stuck", {}, ({ context }) => context.checkpointYield({ cursor: 0 }));
  await assert.rejects(new FakeStep().run(stuck), { type: "invalid_result", message: /never advances/ });
});

test("a checkpoint that cannot be stored is refused", () => {
  const context = new FakeStep().context();
  assert.throws(() => context.saveCheckpoint({ cursor: { at: Number.NaN } }), { type: "invalid_result" });
  assert.throws(() => context.saveCheckpoint({ cursor: 1, itemsProcessed: -1 }), RangeError);
});
