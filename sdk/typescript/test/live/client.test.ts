/** Needs the server at STEPWELL_URL, with the `clients/` templates that `tests/clients.rs` registers. */

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { Client } from "../../src/client/index.js";

const client = new Client();
const PATIENCE = { timeoutMs: 60_000 };
const request = (name: string, context = {}) => ({
  namespace: "clients",
  name,
  context: { ...context, id: randomUUID() },
});

test("a task runs to its result, with every digit and character", async () => {
  const echo = request("echo", { big: 9007199254740993n, text: "\0😀" });
  const { task_uuid } = await client.create(echo);
  const task = await client.wait(task_uuid, PATIENCE);
  assert.equal(task.status, "complete");
  assert.deepEqual(task.result, { echo: echo.context });
  assert.deepEqual((await client.get(task_uuid)).context, echo.context);

  const [step] = await client.steps(task_uuid);
  assert.ok(step);
  assert.deepEqual(step.results?.result, echo.context);
  const audit = await client.audit(task_uuid, step.step_uuid);
  assert.deepEqual(
    audit.map(({ success }) => success),
    [true],
  );
});

test("a duplicate is refused, and can be found by its key", async () => {
  const idempotencyKey = randomUUID();
  const { task_uuid } = await client.create({ ...request("echo"), idempotencyKey });
  await assert.rejects(client.create({ ...request("echo"), idempotencyKey }), { status: 409, code: "CONFLICT" });
  const { tasks, pagination } = await client.list({ namespace: "clients", name: "echo", idempotencyKey });
  assert.deepEqual([tasks[0]?.task_uuid, pagination.total_count], [task_uuid, 1]);
});

test("a task whose answer is lost is found, not started twice", async () => {
  let posts = 0;
  const lossy = new Client({
    async fetch(url, init) {
      const response = await fetch(url, init);
      if (init?.method === "POST" && ++posts === 1) throw new TypeError("the answer was lost");
      return response;
    },
  });
  const echo = request("echo");
  assert.deepEqual((await lossy.create(echo)).context, echo.context);
  assert.equal(posts, 1);
});

test("waiting ends when the task is blocked", async () => {
  const { task_uuid } = await client.create(request("fail"));
  assert.equal((await client.wait(task_uuid, PATIENCE)).status, "blocked_by_failures");
  assert.equal((await client.steps(task_uuid))[0]?.results?.error?.error_type, "permanent_error");
});

test("a running task outlasts a short wait, and can be cancelled", async () => {
  const { task_uuid } = await client.create(request("nap", { nap_ms: 20_000 }));
  await assert.rejects(client.wait(task_uuid, { timeoutMs: 1_100 }), { name: "WaitTimeoutError" });
  assert.equal((await client.cancel(task_uuid)).status, "cancelled");
});

test("a signal becomes its step's result", async () => {
  const { task_uuid } = await client.create(request("approval"));
  assert.equal((await client.sendSignal(task_uuid, "approved", { limit: 5 }, { by: "ada" })).task_uuid, task_uuid);
  assert.deepEqual((await client.wait(task_uuid, PATIENCE)).result, { approval: { limit: 5 } });
  assert.equal((await client.steps(task_uuid)).at(-1)?.results?.metadata.custom.sent_by.name, "ada");
});

test("a task waits for its time", async () => {
  const [runAt, deadline] = ["2990-01-01T00:00:00Z", "2991-01-01T00:00:00Z"];
  const task = await client.create({ ...request("echo"), runAt: new Date(runAt), deadline });
  assert.deepEqual([task.run_at, task.deadline, task.waiting_for?.kind], [runAt, deadline, "start"]);
});

test("a cancel can undo what was done", { timeout: PATIENCE.timeoutMs }, async ({ signal }) => {
  const { task_uuid } = await client.create(request("approval"));
  while (!(await client.steps(task_uuid)).at(-1)?.waiting_for) signal.throwIfAborted();
  await client.cancel(task_uuid, { compensate: true });
  assert.equal((await client.wait(task_uuid, PATIENCE)).status, "cancelled");
  assert.equal((await client.steps(task_uuid)).find(({ name }) => name === "hold:undo")?.current_state, "complete");
});

test("a cancel runs `finally`, unless it is forced", { timeout: PATIENCE.timeoutMs }, async ({ signal }) => {
  const { task_uuid } = await client.create(request("cleanup"));
  while (!(await client.steps(task_uuid)).at(-1)?.waiting_for) signal.throwIfAborted();
  const [optional, approval] = await client.steps(task_uuid);
  assert.deepEqual([optional?.is_handled, approval?.waiting_for?.signal], [true, "approved"]);

  assert.equal((await client.cancel(task_uuid)).ending_as, "cancelled");
  await assert.rejects(client.cancel(task_uuid), { status: 409 });
  assert.equal((await client.cancel(task_uuid, { force: true })).status, "cancelled");
});

test("a stream gives every item, or those after one, and ends with its task", async () => {
  const { task_uuid } = await client.create(request("streaming"));
  const read = async (after?: number) => {
    const items = [];
    const signal = AbortSignal.timeout(PATIENCE.timeoutMs);
    for await (const item of client.stream(task_uuid, { after, signal })) items.push(item);
    return items;
  };
  const items = await read();
  assert.deepEqual(
    items.map(({ name, data }) => [name, data]),
    [1, 2, 3].map((n) => ["tick", { n }]),
  );
  assert.deepEqual(await read(items[0]?.id), items.slice(1));
});

test("an unknown task is a 404", () => assert.rejects(client.get(randomUUID()), { status: 404, code: "NOT_FOUND" }));
