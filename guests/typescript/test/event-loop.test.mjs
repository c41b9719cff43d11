/** What the event loop asks of the host, which is all that a journal has. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { loadProject } from "./project.mjs";

const DAY = 86_400_000;
const TIMEOUT = undefined;

const head = (id) => [id, { tag: "head", val: { status: 200, reason: "OK", url: "", headers: [] } }];
const data = (id, ...bytes) => [id, { tag: "data", val: Uint8Array.from(bytes) }];
const end = (id) => [id, { tag: "end" }];
const json = (id, text) => [head(id), data(id, ...Buffer.from(text)), end(id)];

/** Runs `body` on a host whose `next` gives `answers` in turn, and whose clock moves only at a timeout. */
async function play(t, body, answers) {
  const calls = [];
  const open = new Set();
  let lastId = 0;
  let clock = 0;
  const opener = (kind) => (what) => {
    calls.push(`${kind} ${what.url ?? what}`);
    open.add(++lastId);
    return lastId;
  };
  const next = (among, timeout) => {
    calls.push(`next [${among}] ${timeout ?? "forever"}`);
    assert.ok(answers.length > 0, `no answer is left after ${calls.join("; ")}`);
    const answer = answers.shift();
    if (!answer) clock += Number(timeout);
    else if (["end", "failed"].includes(answer[1].tag)) open.delete(answer[0]);
    return answer;
  };
  const host = {
    now: () => clock,
    requests: { start: opener("request"), next, abort: (id) => open.delete(id) && calls.push(`abort ${id}`) },
    waits: { awaitSignal: opener("signal"), awaitTask: opener("task") },
  };
  const handler = `import { defineHandler } from "stepwell";
    const after = (delay, value) => new Promise((resolve) => setTimeout(resolve, delay, value));
    defineHandler("it", {}, async ({ context }) => { ${body} });`;
  const { value, message } = await (await loadProject(t, { "handlers.ts": handler }, host)).run("it");
  return { result: message ?? JSON.parse(value), calls };
}

test("a sleep or a timer of any length is one call", async (t) => {
  const { calls } = await play(t, `await context.sleep(${90 * DAY}); await after(${60 * DAY});`, [TIMEOUT, TIMEOUT]);
  assert.deepEqual(calls, [`next [] ${90 * DAY}`, `next [] ${60 * DAY}`]);
});

test("timers overlap, and one that is due asks nothing", async (t) => {
  const { calls } = await play(t, "await Promise.all([after(30), context.sleep(10), after(10), after(0)]);", [
    TIMEOUT,
    TIMEOUT,
  ]);
  assert.deepEqual(calls, ["next [] 10", "next [] 20"]);
});

test("a wait that times out is one call, and is then aborted", async (t) => {
  assert.deepEqual(await play(t, `return context.waitForSignal("a", { timeoutMs: ${40 * DAY} });`, [TIMEOUT]), {
    result: null,
    calls: ["signal a", `next [1] ${40 * DAY}`, "abort 1"],
  });
});

test("a timeout of zero still takes a queued signal", async (t) => {
  const { result } = await play(t, 'return context.waitForSignal("a", { timeoutMs: 0 });', json(1, "5"));
  assert.equal(result, 5);
});

test("a wait that has its head is read to its end, alone and with no timeout", async (t) => {
  const body = 'return context.waitForAny({ signals: ["a", "b"], children: [context.child("c")], timeoutMs: 7 });';
  const { result, calls } = await play(t, body, [head(2), data(2, 0x22, 0xc3), data(2, 0xa9, 0x22), end(2)]);
  assert.deepEqual(result, { signal: "b", payload: "é" });
  const rest = Array(3).fill("next [2] forever");
  assert.deepEqual(calls, ["signal a", "signal b", "task c", "next [1,2,3] 7", ...rest, "abort 1", "abort 3"]);
});

test("a child's fault is a permanent error with the host's message", async (t) => {
  const body = 'return context.child("c").result().catch((error) => [error.name, error.type, error.message]);';
  const fault = { code: "child_failed", message: "it was cancelled", retryable: false };
  const { result } = await play(t, body, [[1, { tag: "failed", val: fault }]]);
  assert.deepEqual(result, ["PermanentError", "child_failed", "it was cancelled"]);
});

test("an abort signal gives the host's wait up", async (t) => {
  const body = 'return context.waitForSignal("a", { signal: AbortSignal.timeout(9) }).catch((error) => error.name);';
  assert.deepEqual(await play(t, body, [TIMEOUT]), {
    result: "TimeoutError",
    calls: ["signal a", "next [1] 9", "abort 1"],
  });
});

for (const [winner, answers] of [
  ["signal", json(1, '"signal"')],
  ["fetch", [head(2)]],
  ["timer", [TIMEOUT]],
]) {
  test(`the host's answer alone makes the ${winner} win a race`, async (t) => {
    const body = `return Promise.race([
      context.waitForSignal("a"), fetch("http://shop/").then(() => "fetch"), after(5000, "timer")]);`;
    const { result, calls } = await play(t, body, answers);
    assert.deepEqual([result, calls[2]], [winner, "next [1,2] 5000"]);
  });
}
