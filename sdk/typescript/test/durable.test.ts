import assert from "node:assert/strict";
import { test } from "node:test";
import { defineHandler, type StepContext, type Unchecked } from "../src/index.js";
import { FakeStep } from "../src/testing.js";

const DAY = 86_400_000;

const handler = (body: (context: StepContext) => unknown) => defineHandler("it", {}, ({ context }) => body(context));

test("streamed items and sleeps are recorded, and take no time", async () => {
  const step = new FakeStep();
  await step.run(
    handler(async (context) => {
      context.stream("tick", { n: 2n ** 60n });
      await context.sleep(90 * DAY);
      await context.sleep(-5);
      await context.waitForSignal("never", { timeoutMs: DAY });
    }),
  );
  assert.deepEqual([step.streamed, step.slept], [[{ name: "tick", data: { n: 2n ** 60n } }], [90 * DAY, 0]]);
});

test("signals of one name come in order, and then the timeout gives null", async () => {
  const step = new FakeStep({ signals: { vote: [1, false] } });
  step.sendSignal("vote", 3);
  const votes = handler((context) =>
    Promise.all([1, 2, 3, 4].map(() => context.waitForSignal("vote", { timeoutMs: 5 }))),
  );
  assert.deepEqual(await step.run(votes), [1, false, 3, null]);
});

test("the shortest wait wins a race", async () => {
  const race = handler((context) =>
    Promise.race([context.waitForSignal("never"), context.sleep(DAY), context.sleep(5).then(() => "short")]),
  );
  assert.equal(await new FakeStep().run(race), "short");
});

test("an aborted wait rejects, and leaves its signal queued", async () => {
  const context = new FakeStep({ signals: { go: ["kept"] } }).context();
  const controller = new AbortController();
  const waiting = context.waitForSignal("go", { signal: controller.signal });
  controller.abort();
  await assert.rejects(waiting, { name: "AbortError" });
  await assert.rejects(context.sleep(1, { signal: controller.signal }), { name: "AbortError" });
  assert.equal(await context.waitForSignal("go"), "kept");
});

test("a child gives its result as often as it is asked, or null at the timeout", async () => {
  const step = new FakeStep({ children: { "math/double": ({ n }) => ({ double: n * 2 }), "math/slow": null } });
  const context = step.context();
  const child = context.startTask("math/double@1.0.0", { n: 4 });
  assert.deepEqual([await child.result(), await child.result()], [{ double: 8 }, { double: 8 }]);
  assert.deepEqual(step.started, [{ template: "math/double@1.0.0", context: { n: 4 }, taskUuid: child.taskUuid }]);
  assert.equal(await context.startTask("math/slow").result({ timeoutMs: DAY }), null);
});

test("a child that fails ends the step for good", async () => {
  const step = new FakeStep({ children: { "a/b": new Error("declined") } });
  const failure = { type: "child_failed", message: "declined", retryable: false };
  await assert.rejects(step.run(handler((context) => context.startTask("a/b").result())), failure);
});

test("a child is found again after a checkpoint", async () => {
  const step = new FakeStep({ children: { "a/b": { done: true } }, suspendAtCheckpoints: true });
  const resuming = handler((context) => {
    if (!context.hasCheckpoint()) context.saveCheckpoint({ cursor: context.startTask("a/b").taskUuid });
    return context.child(context.checkpointCursor).result();
  });
  assert.deepEqual([await step.run(resuming), step.started.length], [{ done: true }, 1]);
});

test("waitForAny says what came, and loses no signal", async () => {
  const context = new FakeStep({
    signals: { a: [1], b: [2] },
    children: { "x/slow": null, "x/bad": new Error("no") },
  }).context();
  const signals = ["a", "b"];
  const children = [context.startTask("x/slow"), context.startTask("x/bad")];
  assert.deepEqual(await context.waitForAny({ signals }), { signal: "a", payload: 1 });
  assert.deepEqual(await context.waitForAny({ signals }), { signal: "b", payload: 2 });
  assert.equal(await context.waitForAny({ signals, timeoutMs: DAY }), null);

  const first = await context.waitForAny({ signals, children });
  assert.ok(first?.child && first.child === children[1]);
  // A further wait would reject with the abort's reason.
  await assert.rejects(first.child.result({ signal: AbortSignal.abort() }), { type: "child_failed" });
});

const UNSCRIPTED: [(context: StepContext) => Promise<unknown>, RegExp][] = [
  [(context) => context.waitForSignal("go"), /add a payload for `go` to the test's `signals`/],
  [(context) => context.startTask("a/slow").result(), /give `a\/slow` a result in the test's `children`/],
  [async (context) => context.startTask("a/other"), /add `a\/other` to the test's `children`/],
  [(context) => context.child("t1").result(), /start the child t1/],
];
for (const [body, message] of UNSCRIPTED) {
  test(`what is not scripted fails, whatever is caught: ${message.source}`, async () => {
    const step = new FakeStep({ children: { "a/slow": null } });
    const failure = { type: "capability_denied", message };
    await assert.rejects(step.run(handler((context) => body(context).catch(() => "caught"))), failure);
    await assert.rejects(body(step.context()), failure);
  });
}

const MISTAKES: [(context: Unchecked) => unknown, RegExp][] = [
  [(context) => context.sleep(), /the sleep's length is undefined/],
  [(context) => context.sleep(Infinity), /the sleep's length is Infinity/],
  [(context) => context.waitForSignal("a", { timeoutMs: Number.NaN }), /timeoutMs is NaN/],
  [(context) => context.waitForSignal("a", 5000), /the options are 5000/],
  [(context) => context.waitForSignal(), /a signal's name is undefined/],
  [(context) => context.waitForAny({ timeoutMs: 5 }), /nothing to wait for/],
  [(context) => context.waitForAny({ signals: "go" }), /an array of `signals`/],
  [(context) => context.waitForAny({ children: ["t1"] }), /use `context.child\(uuid\)`/],
  [(context) => context.stream("a", { ratio: Number.NaN }), /the streamed item is not JSON: `ratio`/],
  [(context) => context.startTask("a/b", { ids: new Set() }), /the child's context is not JSON: `ids`/],
];
for (const [body, message] of MISTAKES) {
  test(`a bad argument fails the step for good: ${message.source}`, () =>
    assert.rejects(new FakeStep().run(handler(body)), { type: "validation_error", retryable: false, message }));
}
