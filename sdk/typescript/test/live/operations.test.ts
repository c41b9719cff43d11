/** The client's calls beyond one task's life. Needs the server at STEPWELL_URL. */

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { Client } from "../../src/client/index.js";

const client = new Client();
const PATIENCE = { timeoutMs: 60_000 };
const WHO = { by: "ops", reason: "a test" };
const request = (name: string) => ({ namespace: "clients", name, context: { id: randomUUID() } });

async function blocked(): Promise<string> {
  const { task_uuid } = await client.create(request("fail"));
  assert.equal((await client.wait(task_uuid, PATIENCE)).status, "blocked_by_failures");
  return task_uuid;
}

test("a batch answers each request alone, and a duplicate can give the task that exists", async () => {
  const tag = randomUUID();
  const [first, second] = [1, 2].map(() => ({ ...request("echo"), tags: [tag], idempotencyKey: randomUUID() }));
  assert.ok(first && second);
  const { task_uuid } = await client.create(first);
  assert.equal((await client.create(first, { onConflict: "return" })).task_uuid, task_uuid);
  const [known, fresh, refused] = await client.createBatch([first, second, request("none")], { onConflict: "return" });
  assert.deepEqual([known, refused?.error?.code], [{ task_uuid, existed: true }, "NOT_FOUND"]);

  const listed = [];
  for await (const task of client.listAll({ tag, perPage: 1, oldestFirst: true })) listed.push(task.task_uuid);
  assert.deepEqual(listed, [task_uuid, fresh?.task_uuid]);
});

test("a failed step can be reset, completed or resolved", async () => {
  const task = await blocked();
  await client.resetStep(task, "fail", { ...WHO, clearCheckpoint: true });
  await client.wait(task, PATIENCE);
  await client.completeStep(task, "fail", { by_hand: 2n ** 60n }, WHO);
  assert.deepEqual((await client.step(task, "fail")).results?.result, { by_hand: 2n ** 60n });
  const outcomes = (await client.audit(task, "fail")).map(({ outcome }) => outcome);
  assert.deepEqual(outcomes, ["succeeded", "failed", "reset", "failed"]);
  assert.equal((await client.resolveStep(await blocked(), "fail", WHO)).current_state, "resolved_manually");
});

test("a blocked task is a dead letter, and can be given up or resolved", { timeout: 60_000 }, async ({ signal }) => {
  const task = await blocked();
  const filter = { namespace: "clients", resolutionStatus: "Pending" };
  while (!(await client.deadLetters(filter)).some(({ task_uuid }) => task_uuid === task)) signal.throwIfAborted();
  assert.equal((await client.giveUp(task, WHO)).status, "error");
  assert.equal((await client.resolve(await blocked(), WHO)).status, "resolved_manually");
});

test("a template is registered, read, paused and started by its schedule", async () => {
  const target = { namespace: "typescript", name: "yearly" };
  const steps = [{ name: "only", type: "sleep", sleep: { duration: "1s" } }];
  const schedules = [{ name: "new_year", cron: "0 0 1 1 *", overlap: "allow" }];
  const { templates } = await client.templates.register({ ...target, version: "1.0.0", steps, schedules });
  assert.deepEqual(
    (await client.templates.list({ namespace: "typescript" })).filter(({ name }) => name === "yearly"),
    templates,
  );
  assert.equal((await client.templates.get("typescript", "yearly", { version: "1.0.0" })).steps[0]?.name, "only");

  assert.equal((await client.pauses.pause(target, WHO))[0]?.operator.name, "ops");
  assert.equal((await client.pauses.list()).length, 1);
  assert.deepEqual(await client.pauses.resume(target), []);

  const schedule = (await client.schedules.list()).find(({ namespace }) => namespace === "typescript");
  assert.ok(schedule);
  assert.equal((await client.schedules.pause(schedule)).is_paused, true);
  assert.equal((await client.schedules.resume(schedule)).is_paused, false);
  assert.equal((await client.schedules.trigger(schedule, { by: "ops" })).initiator, "ops");
});

test("an event from outside is published once, and can be followed", async () => {
  const event = { namespace: "clients", name: `seen.n${Date.now()}`, payload: { n: 2n ** 60n }, id: randomUUID() };
  const { event_id } = await client.events.publish(event);
  assert.equal((await client.events.publish(event)).event_id, event_id);
  const events = client.events.follow({ name: event.name, after: 0, signal: AbortSignal.timeout(60_000) });
  const first = (await events.next()).value;
  await events.return();
  assert.deepEqual([first?.event.event_id, first?.event.payload], [event_id, event.payload]);
});
