import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { type TestContext, test } from "node:test";
import { fileURLToPath } from "node:url";
import { ScriptedNode } from "./workers/node.js";

const COMMAND = fileURLToPath(new URL("../src/worker/command.ts", import.meta.url));
const HANDLERS = fileURLToPath(new URL("workers/handlers.ts", import.meta.url));

async function command(t: TestContext, ...flags: string[]) {
  const node = await ScriptedNode.start();
  const words = ["--import", import.meta.resolve("tsx"), COMMAND, "shop/jobs", HANDLERS, "--url", node.url, ...flags];
  const child = spawn(process.execPath, words, { stdio: ["ignore", "ignore", "pipe"] });
  const exited = Promise.all([once(child, "exit"), text(child.stderr)]).then(([[status], said]) => ({ status, said }));
  t.after(() => {
    child.kill("SIGKILL");
    node.close();
  });
  return { node, child, exited };
}

test("a handler that blocks the event loop", async (t) => {
  const { node } = await command(t);

  await t.test("keeps its claim, streams, and sees a cancel", async () => {
    const claim = node.offer("spin");
    await node.request(claim, "heartbeat", 3);
    await node.until(() => node.output(claim, "items").length === 1);
    node.script = (request) => (request.claim === claim ? [409] : undefined);
    await node.request(node.offer("missing"), "fail");
    assert.deepEqual(node.sent(claim, "complete"), []);
  });

  const checkpoint = { cursor: 2n ** 53n + 1n, items_processed: 1, accumulated_results: null };
  await t.test("goes on only once its checkpoint is committed", async () => {
    const claim = node.offer("save", { checkpoint });
    node.script = ({ route }) => (route === "checkpoint" && node.sent(claim, route).length < 3 ? [503] : undefined);
    assert.deepEqual(await node.request(claim, "complete"), { result: "saved" });
    const saved = { cursor: 2n ** 53n + 2n, items_processed: 2, accumulated_results: [1] };
    assert.deepEqual(node.sent(claim, "checkpoint"), [saved, saved, saved]);
  });

  await t.test("is suspended at a checkpoint that no node takes, so that others can run", async () => {
    node.script = ({ route }) => (route === "checkpoint" ? [503] : undefined);
    const claim = node.offer("save", { checkpoint });
    await node.request(claim, "checkpoint");
    await node.request(node.offer("missing"), "fail");
    node.script = () => undefined;
    assert.deepEqual(await node.request(claim, "release"), { reason: "suspended" });
  });

  await t.test("sends HTTP, and has its faults classified", async () => {
    node.script = ({ route }) => (route === "json" ? [200, { n: 2n ** 60n }] : route === "cut" ? "hang up" : undefined);
    const get = (url: string) => node.offer("get", { context: { url } });
    assert.deepEqual(await node.request(get(`${node.url}/json`), "complete"), { result: { n: 2n ** 60n } });
    const cut = await node.request(get(`${node.url}/cut`), "fail");
    assert.deepEqual([cut.error_type, cut.error_code, cut.retryable], ["http_error", "broken", true]);
    const invalid = await node.request(get(node.url.replace("//", "//me:hunter2@")), "fail");
    assert.deepEqual([invalid.error_code, invalid.retryable], ["invalid_request", false]);
    assert.doesNotMatch(invalid.message, /hunter2/);
  });

  await t.test("can stream more than the buffer holds, in order and in small requests", async () => {
    const claim = node.offer("flood");
    await node.request(claim, "complete");
    const indexes = node.output(claim, "items").map(({ data }) => data[0]);
    assert.deepEqual(indexes, [...Array(200).keys()]);
    assert.ok(node.received.every(({ body }) => (body?.items?.length ?? 0) <= 5));
  });
});

test("the command logs a handler's console, and fails only the run whose timer throws", async (t) => {
  const { node } = await command(t, "--concurrency", "1");
  for (const claim of [node.offer("stray"), node.offer("stray")]) {
    const { error_type, message } = await node.request(claim, "fail");
    assert.deepEqual([error_type, message], ["RangeError", "in a timer"]);
    const lines = node.output(claim, "logs").map(({ level, message }) => `${level} ${message.split("\n")[0]}`);
    assert.deepEqual(lines, ["stdout this is printed", "stderr Error: nothing awaits this"]);
  }
});

test("SIGTERM suspends a handler at its checkpoint, and a second one hands back the rest", async (t) => {
  const { node, child, exited } = await command(t, "--drain-seconds", "3600");
  const [sleeping, saving] = [node.offer("sleep"), node.offer("save_for_ever")];
  await node.request(saving, "checkpoint");
  child.kill("SIGTERM");
  assert.deepEqual(await node.request(saving, "release"), { reason: "suspended" });
  await node.request(sleeping, "heartbeat", node.sent(sleeping, "heartbeat").length + 2);
  child.kill("SIGTERM");
  assert.deepEqual(await node.request(sleeping, "release"), { reason: "interrupted" });
  assert.equal((await exited).status, 0);
});

test("the command refuses a bad flag with its usage", async (t) => {
  const { status, said } = await (await command(t, "--concurrency", "0")).exited;
  assert.equal(status, 2);
  assert.match(said, /^error: the concurrency is 0.*usage: stepwell-worker/s);
});
