/** Searches, retries, reruns, bulk actions and backfills. Needs the server at STEPWELL_URL. */

import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { test } from "node:test";
import { type BulkRequest, Client } from "../../src/client/index.js";

const client = new Client();
const PATIENCE = { timeoutMs: 60_000 };
const WHO = { by: "ops", reason: "a test" };

/** A namespace of its own, with two orders that wait for a signal. */
async function orders() {
  const template = { namespace: `typescript_${randomBytes(6).toString("hex")}`, name: "order" };
  await client.templates.register({
    ...template,
    version: "1.0.0",
    identity_strategy: "always_unique",
    search: { number: "/number" },
    schedules: [{ name: "yearly", cron: "0 0 1 1 *" }],
    steps: [{ name: "approval", type: "signal", signal: { name: "approved" } }],
  });
  const order = async (number: number) =>
    (await client.create({ ...template, context: { number }, tags: [template.namespace] })).task_uuid;
  return { namespace: template.namespace, first: await order(12345), second: await order(2) };
}

/** Gives what became of its one task. */
async function finish(request: BulkRequest) {
  const bulk = await client.bulk.wait((await client.bulk.start(request, { ...WHO, maxTasks: 1 })).id, PATIENCE);
  assert.deepEqual([bulk.status, bulk.done, await client.bulk.list({ limit: 1 })], ["complete", 1, [bulk]]);
  return (await client.bulk.tasks(bulk.id, { outcome: "done" }))[0];
}

test("tasks are found by a declared value or by their context", async () => {
  const { namespace, first } = await orders();
  const scanned = { contextContains: "12345", createdAfter: new Date(0) };
  for (const filter of [{ search: { number: 12345 } }, { q: "12345" }, scanned]) {
    const { tasks } = await client.list({ namespace, ...filter });
    const found = tasks.map(({ task_uuid, search }) => [task_uuid, search]);
    assert.deepEqual(found, [[first, { number: ["12345"] }]]);
  }
});

test("a task is retried alone and in bulk, and run again as a new one once it has ended", async () => {
  const { task_uuid: task } = await client.create({
    namespace: "clients",
    name: "fail",
    context: { id: randomUUID() },
  });
  await client.wait(task, PATIENCE);
  await client.retry(task, { step: "fail", ...WHO });
  await client.wait(task, PATIENCE);
  await finish({ action: "retry", filter: { ids: [task], failedStep: "fail", status: ["blocked_by_failures"] } });
  await client.wait(task, PATIENCE);
  assert.equal((await client.audit(task, "fail")).filter(({ outcome }) => outcome === "failed").length, 3);

  await client.giveUp(task, WHO);
  assert.equal((await client.rerun(task, { from: "fail", dryRun: true })).rerun.repeated[0]?.name, "fail");
  const { task_uuid: next } = await client.rerun(task, { from: "fail", revision: "latest", ...WHO });
  assert.deepEqual([(await client.get(next)).rerun_of, (await client.get(task)).rerun_as], [task, [next]]);
});

test("tasks are counted, signalled, cancelled and run again in bulk", async () => {
  const { namespace, first, second } = await orders();
  const cancel: BulkRequest = { action: "cancel", filter: { tag: namespace }, force: true };
  assert.equal((await client.bulk.preview(cancel)).matched, 2);
  await assert.rejects(client.bulk.start(cancel, { maxTasks: 1 }), { status: 412 });

  await finish({ action: "signal", filter: { namespace, search: { number: 12345 } }, name: "approved", data: [5] });
  assert.deepEqual((await client.wait(first, PATIENCE)).result, { approval: [5] });
  assert.equal((await finish(cancel))?.task_uuid, second);
  assert.ok((await finish({ action: "rerun", filter: { ids: [second] }, from: "approval" }))?.new_task_uuid);
});

test("a backfill starts each time once", async () => {
  const schedule = { namespace: (await orders()).namespace, template: "order", name: "yearly" };
  const period = { from: new Date("2020-01-01"), to: "2021-01-01T00:00:00Z" };
  assert.equal((await client.schedules.backfill(schedule, period)).started, 2);
  assert.equal((await client.schedules.backfill(schedule, period)).existed, 2);
});
