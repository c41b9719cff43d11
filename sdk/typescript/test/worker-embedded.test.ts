import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { type TestContext, test } from "node:test";
import {
  BasePublisher,
  defineHandler,
  defineResolver,
  PermanentError,
  type StepContext,
  StepHandler,
} from "../src/index.js";
import { FakeStep } from "../src/testing.js";
import { RunStoppedError, startWorker, type WorkerOptions } from "../src/worker/index.js";
import { callOf, ScriptedNode } from "./workers/node.js";

const echo = defineHandler("echo", {}, ({ context }) => context.inputData);
const handler = (body: (context: StepContext) => unknown) => defineHandler("it", {}, ({ context }) => body(context));

async function working(t: TestContext, handlers: object[], options: Partial<WorkerOptions> = {}) {
  const node = await ScriptedNode.start();
  const warnings: string[] = [];
  const onWarning = (message: string) => void warnings.push(message);
  const settings = { queue: "shop/jobs", url: node.url, drainSeconds: 0, onWarning, ...options };
  const worker = await startWorker({ handlers: [echo, ...handlers], ...settings });
  t.after(() => worker.stop().finally(() => node.close()));
  return { node, worker, warnings };
}

test("a step takes one poll and one request, on a kept connection, and keeps every digit", async (t) => {
  const { node } = await working(t, [], { concurrency: 1, name: "a b" });
  const context = { big: 2n ** 63n - 1n, text: '\0😀\\"],:{', nested: [{}, []] };
  for (let turn = 0; turn < 3; turn++) {
    assert.deepEqual(await node.request(node.offer("echo", { context }), "complete"), { result: context });
  }
  assert.equal(`${node.received[1]?.query}`, "worker=a+b&max=1&wait=20");
  // On a busy machine a heartbeat may come between.
  const routes = node.received.map(({ route }) => route).filter((route) => route !== "heartbeat");
  assert.equal(routes.slice(1, 7).join(), "claims,complete,claims,complete,claims,complete");
  assert.equal(node.connections, 1);
});

test("a handler reads the delivery that started its task", async (t) => {
  const { node } = await working(t, [handler((context) => context.triggerEvent)]);
  const event = { id: "1", name: "pay", namespace: "shop", payload: [1], headers: { a: "b" } };
  const { result } = await node.request(node.offer("it", { cause: { event } }), "complete");
  assert.deepEqual(result, { ...event, metadata: {} });
});

test("a long message is cut before it is sent", async (t) => {
  const { node } = await working(t, [handler(() => Promise.reject(new Error(`a${"😀".repeat(50_000)}`)))]);
  const { message } = await node.request(node.offer("it"), "fail");
  assert.equal(message, `a${"😀".repeat(32_767)}\uFFFD`);
});

test("a failure has all its parts, its log and its events", async (t) => {
  const fail = handler((context) => {
    context.logger.warn(context.getDependencyResult("before"));
    context.publish("a.b", { n: 1 }, { from: "me" });
    context.publish("a.c", Number.NaN);
    throw new PermanentError("half \ud83d", { code: "no", metadata: { tries: 1 } });
  });
  const { node } = await working(t, [fail]);
  const claim = node.offer("it", { dependency_results: { before: "done" } });
  const { backtrace, logs: _, ...failure } = await node.request(claim, "fail");
  assert.deepEqual(failure, {
    message: "half \ufffd",
    retryable: false,
    error_type: "permanent_error",
    error_code: "no",
    metadata: { tries: 1 },
    events: [{ name: "a.b", payload: { n: 1 }, metadata: { from: "me" } }, { name: "a.c" }],
  });
  assert.match(backtrace, /worker-embedded\.test\.ts/);
  assert.equal(node.output(claim, "logs")[0].message, "done");
});

test("an ending is sent until a node takes it, and a malformed one fails the step", async (t) => {
  const { node, warnings } = await working(t, []);
  const replies = ["hang up" as const, [503] as [number], [400] as [number]];
  node.script = ({ route }) => (route === "complete" ? replies.shift() : undefined);
  const claim = node.offer("echo");
  const { error_type, retryable } = await node.request(claim, "fail");
  assert.deepEqual([error_type, retryable, node.sent(claim, "complete").length], ["invalid_result", false, 3]);
  await node.request(node.offer("echo"), "complete");
  assert.match(warnings[0] ?? "", /step "only" of task t1: its complete got 503: no; trying again/);
});

test("a cancel wakes a sleep and fires the signal, and the slot is kept until the handler returns", async (t) => {
  const turns = new EventEmitter();
  const stubborn = handler(async (context) => {
    const { abortSignal } = context;
    void context.sleep(3_600_000);
    const thrown = await context.sleep(3_600_000).catch((error) => error);
    turns.emit("woken", thrown, abortSignal.aborted, context);
    await once(turns, "go on");
  });
  const { node } = await working(t, [stubborn], { concurrency: 1 });
  const woken = once(turns, "woken");
  const claim = node.offer("it");
  await node.request(claim, "heartbeat", 2);
  node.script = (request) => (request.claim === claim ? [409] : undefined);
  const [thrown, isAborted, context] = await woken;
  assert.ok(thrown instanceof RunStoppedError && isAborted && context.cancelled);
  assert.throws(() => context.stream("late", 1), RunStoppedError);
  assert.throws(() => context.saveCheckpoint({ cursor: 1 }), RunStoppedError);
  assert.equal(node.isPolled, false);

  turns.emit("go on");
  await node.request(node.offer("echo"), "complete");
  assert.deepEqual([...node.sent(claim, "complete"), ...node.sent(claim, "checkpoint")], []);
});

test("away from a worker, a run is never cancelled", () => {
  const context = new FakeStep().context();
  assert.deepEqual([context.cancelled, context.abortSignal.aborted], [false, false]);
});

test("what only the sandbox has fails the step for good, whatever the handler catches", async (t) => {
  const calls: [(context: StepContext) => unknown, RegExp][] = [
    [(context) => context.sql("shop").query("select 1"), /application's own connection/],
    [(context) => context.waitForSignal("go"), /`durable: true`/],
    [(context) => context.startTask("a/b"), /`durable: true`/],
    [(context) => context.files.exists("/tmp/a"), /node:fs/],
    [(context) => context.secret("no-such.key"), /set STEPWELL_SECRET_NO_SUCH_KEY/],
  ];
  const attempt = async (context: StepContext) => calls[context.inputData.index]?.[0](context);
  const { node } = await working(t, [handler((context) => attempt(context).catch(() => "caught"))]);
  for (const [index, [, remedy]] of calls.entries()) {
    const { message, retryable } = await node.request(node.offer("it", { context: { index } }), "fail");
    assert.match(message, remedy);
    assert.equal(retryable, false);
  }
});

test("a secret comes from the option, or else the environment", async (t) => {
  Object.assign(process.env, { STEPWELL_SECRET_A: "hidden", STEPWELL_SECRET_PAY_KEY: "from-env" });
  const read = handler((context) => ["a", "pay-key"].map((name) => context.secret(name)));
  const { node } = await working(t, [read], { secrets: { a: "given" } });
  assert.deepEqual(await node.request(node.offer("it"), "complete"), { result: ["given", "from-env"] });
});

/** Resolves for both once two have come. */
function meeting(): () => Promise<unknown> {
  const door = new EventEmitter();
  return async () => door.emit("come") || once(door, "come");
}

test("overlapping runs of one handler instance each have their own context", async (t) => {
  const meet = meeting();
  class Shared extends StepHandler {
    async call() {
      await meet();
      return StepHandler.contextOf(this)?.inputData.n;
    }
  }
  const shared = new Shared();
  const { node } = await working(t, [defineResolver("shared", () => shared)]);
  const claims = [1, 2].map((n) => node.offer("shared", { context: { n } }));
  const bodies = await Promise.all(claims.map((claim) => node.request(claim, "complete")));
  assert.deepEqual(bodies, [{ result: 1 }, { result: 2 }]);
});

test("a 202 runs the publishers, and overlapping runs of one instance keep their events apart", async (t) => {
  const meet = meeting();
  class Receipt extends BasePublisher {
    readonly publisherName = "Receipt";

    override async transformPayload() {
      await meet();
      return this.context.inputData;
    }
  }
  const { node } = await working(t, [new Receipt()]);
  const inputs = { event_declaration: { name: "a.b" }, step_result: { success: true } };
  node.script = ({ route, body }) => {
    if (route !== "complete" || body.published) return undefined;
    return [202, { publishers: [callOf("Receipt", { context: body.result, inputs }), callOf("Missing")] }];
  };
  const claims = [0, 1].map((n) => node.offer("echo", { context: { n } }));
  for (const [n, claim] of claims.entries()) {
    const published = [{ events: [{ name: "a.b", payload: { n } }] }, { error: "there is no handler `Missing`" }];
    assert.deepEqual(await node.request(claim, "complete", 2), { result: { n }, published });
  }
});

test("stopping lets a handler end, and hands back what the last poll brings", async (t) => {
  const turns = new EventEmitter();
  const slow = handler(() => {
    turns.emit("began");
    return once(turns, "go on");
  });
  const { node, worker } = await working(t, [slow], { drainSeconds: 3600 });
  const running = node.offer("it");
  await once(turns, "began");
  await node.until(() => node.isPolled);
  const late = node.offer("echo");
  const stopped = worker.stop();
  assert.deepEqual(await node.request(late, "release"), { reason: "unstarted" });
  turns.emit("go on");
  await stopped;
  assert.deepEqual(node.sent(running, "complete"), [{ result: [] }]);
});

test("a refused key fails the start with the remedy, and a node that is away does not", async (t) => {
  const node = await ScriptedNode.start();
  t.after(() => node.close());
  const options = { queue: "shop/jobs", url: node.url, handlers: [echo], onWarning() {} };
  node.script = () => [403];
  await assert.rejects(startWorker(options), /403: no; set STEPWELL_API_KEY to a key that has `workers:run`/);
  await assert.rejects(startWorker({ ...options, queue: "jobs" }), /give NAMESPACE\/QUEUE/);

  node.script = () => (node.received.length < 5 ? "hang up" : undefined);
  const worker = await startWorker(options);
  assert.deepEqual(await node.request(node.offer("echo"), "complete"), { result: {} });
  await worker.stop();
});
