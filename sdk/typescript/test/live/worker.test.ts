/** Needs the server at STEPWELL_URL. */

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type TestContext, test } from "node:test";
import { Client } from "../../src/client/index.js";
import {
  BasePublisher,
  Decision,
  defineBatchAnalyzer,
  defineBatchWorker,
  defineDecisionHandler,
  defineHandler,
  type StepResult,
} from "../../src/index.js";
import { startWorker } from "../../src/worker/index.js";

const client = new Client();
const PATIENCE = { timeoutMs: 60_000 };

/** Registers the steps on a queue of their own, starts a worker for it, and submits a task. */
async function run(t: TestContext, steps: object[], handlers: object[]) {
  const name = `q${randomUUID().slice(0, 8)}`;
  const template = { namespace: "typescript", name };
  await client.templates.register({
    ...template,
    version: "1.0.0",
    steps: steps.map((step) => ({ ...step, worker: name })),
  });
  const worker = await startWorker({ queue: `typescript/${name}`, handlers, name: "live", drainSeconds: 0 });
  t.after(() => worker.stop());
  return { queue: name, task: (await client.create(template)).task_uuid };
}

test("a worker decides, plans a batch, saves checkpoints and gathers", async (t) => {
  const handlers = [
    defineDecisionHandler("decide", {}, () => Decision.route(["plan"])),
    defineBatchAnalyzer("plan", {}, () => ({ totalItems: 7, batchSize: 4 })),
    defineBatchWorker("work", {}, ({ batchContext }) =>
      batchContext.processItems((item, total) => total + item, { initial: 0, checkpointEvery: 2 }),
    ),
    defineHandler("gather", {}, ({ context }) =>
      context.getAllDependencyResults("work_").map((one) => one.accumulated),
    ),
  ];
  const steps = [
    { name: "decide", type: "decision", handler: "decide" },
    { name: "other", handler: "missing", dependencies: ["decide"] },
    { name: "plan", type: "batchable", handler: "plan", dependencies: ["decide"] },
    { name: "work", type: "batch_worker", handler: "work", dependencies: ["plan"] },
    { name: "gather", type: "deferred_convergence", handler: "gather", dependencies: ["work"] },
  ];
  const { task } = await run(t, steps, handlers);
  assert.deepEqual((await client.wait(task, PATIENCE)).result, { gather: [6, 15] });
});

test("a publisher shapes an event, one that is not JSON is dropped, and the log is kept once", async (t) => {
  const pay = defineHandler("pay", {}, ({ context }) => {
    context.logger.info("paying");
    context.publish("live.dropped", Number.NaN);
    return { amount: 5, card: "4242" };
  });
  class Receipt extends BasePublisher {
    readonly publisherName = "Receipt";

    override transformPayload({ result }: StepResult) {
      return result.amount;
    }
  }
  const publishes_events = [{ name: "live.dropped" }, { name: "live.paid", publisher: "Receipt" }];
  const { task } = await run(t, [{ name: "pay", handler: "pay", publishes_events }], [pay, Receipt]);
  for await (const { event } of client.events.follow({ after: 0, signal: AbortSignal.timeout(PATIENCE.timeoutMs) })) {
    if (event.metadata.task_uuid !== task) continue;
    assert.deepEqual([event.event_name, event.payload], ["live.paid", 5]);
    break;
  }
  const [log] = await client.logs(task, "pay");
  assert.equal(log?.lines.filter(({ message }) => message === "paying").length, 1);
});

test("a running step streams, shows in its queue, and hears of a cancel", {
  timeout: PATIENCE.timeoutMs,
}, async (t) => {
  let aborted: Promise<unknown> | undefined;
  const linger = defineHandler("linger", {}, ({ context }) => {
    context.stream("began", 1);
    aborted = once(context.abortSignal, "abort");
    return aborted;
  });
  const { task, queue } = await run(t, [{ name: "linger", handler: "linger", timeout_seconds: 3600 }], [linger]);
  const items = client.stream(task);
  assert.equal((await items.next()).value?.name, "began");
  await items.return();
  const shown = (await client.queues({ namespace: "typescript" })).find((one) => one.queue === queue);
  assert.deepEqual([shown?.workers, shown?.running, shown?.backlog], [["live"], 1, 0]);
  await client.cancel(task);
  assert.ok(await aborted);
});
