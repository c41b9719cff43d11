import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { type TestContext, test } from "node:test";
import pg from "pg";
import { Client, type ClientOptions, submitInTransaction } from "../src/client/index.js";

type Reply = (response: ServerResponse) => void;

const json =
  (status: number, body: unknown, headers = {}): Reply =>
  (response) =>
    response.writeHead(status, headers).end(JSON.stringify(body));
const refusal = (status: number, code: string, headers = {}) =>
  json(status, { error: { code, message: "no" } }, headers);
const hangUp: Reply = (response) => response.destroy();
const silence: Reply = () => {};
const TASK = { task_uuid: "t1", status: "complete" };
const [task, found, none] = [json(200, TASK), json(200, { tasks: [TASK] }), json(200, { tasks: [] })];
const ORDER = { namespace: "shop", name: "order" };

/** A server that gives these replies in turn. */
async function scripted(t: TestContext, replies: Reply[], options: ClientOptions = {}) {
  const requests: { line: string; headers: IncomingHttpHeaders; body: string }[] = [];
  const server = createServer(async (request, response) => {
    requests.push({ line: `${request.method} ${request.url}`, headers: request.headers, body: await text(request) });
    (replies.shift() ?? refusal(500, "UNEXPECTED"))(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const methods = () => requests.map(({ line }) => line.split(" ")[0]).join(" ");
  return { client: new Client({ url, retryDelayMs: 1, ...options }), requests, methods, url };
}

test("create sends the wire's spelling, every digit and a correlation id, but no key", async (t) => {
  const { client, requests } = await scripted(t, [json(201, TASK)], { apiKey: "k" });
  assert.deepEqual(await client.create({ ...ORDER, sourceSystem: "web", context: { orderId: 2n ** 53n + 1n } }), TASK);
  assert.equal(requests[0]?.headers["x-api-key"], "k");
  assert.match(
    requests[0]?.body ?? "",
    /^{"namespace":"shop","name":"order","source_system":"web","context":{"orderId":9007199254740993},"correlation_id":"[\da-f-]{36}"}$/,
  );
});

test("the address and key come from the environment, and a token replaces that key", async (t) => {
  const { url, requests } = await scripted(t, [task, task]);
  const { env } = process;
  t.after(() => Object.assign(process, { env }));
  process.env = { STEPWELL_URL: url, STEPWELL_API_KEY: "from-env" };
  await new Client().get("t1");
  await new Client({ token: "jwt" }).get("t1");
  const credentials = requests.map(({ headers }) => `${headers["x-api-key"]} ${headers.authorization}`);
  assert.deepEqual(credentials, ["from-env undefined", "undefined Bearer jwt"]);
});

test("the environment's token replaces its key, but not a key or token that is given", async (t) => {
  const { url, requests } = await scripted(t, [task, task, task]);
  const { env } = process;
  t.after(() => Object.assign(process, { env }));
  process.env = { STEPWELL_API_KEY: "from-env", STEPWELL_TOKEN: "env-jwt" };
  for (const options of [{}, { apiKey: "k" }, { token: "jwt" }]) await new Client({ url, ...options }).get("t1");
  const credentials = requests.map(({ headers }) => `${headers["x-api-key"]} ${headers.authorization}`);
  assert.deepEqual(credentials, ["undefined Bearer env-jwt", "k undefined", "undefined Bearer jwt"]);
});

test("an error carries its status, code and message, and is not retried", async (t) => {
  const { client, methods } = await scripted(t, [refusal(404, "NOT_FOUND")]);
  await assert.rejects(client.get("t1"), { name: "ApiError", status: 404, code: "NOT_FOUND", message: "no" });
  assert.equal(methods(), "GET");
});

test("a redirect is not followed", async (t) => {
  const { client, methods } = await scripted(t, [json(307, {}, { location: "/elsewhere" })], { apiKey: "k" });
  await assert.rejects(client.get("t1"), { status: 307, message: /redirects to \/elsewhere/ });
  assert.equal(methods(), "GET");
});

test("reads are retried, up to the limit", async (t) => {
  const { client } = await scripted(t, [hangUp, json(502, "proxy"), task, hangUp, hangUp, hangUp], { retries: 2 });
  assert.deepEqual(await client.get("t1"), TASK);
  await assert.rejects(client.get("t1"), { name: "ConnectionError" });
});

test("a silent server is given up on", async (t) => {
  const { client } = await scripted(t, [silence], { timeoutMs: 20, retries: 0 });
  await assert.rejects(client.get("t1"), { name: "ConnectionError", mayHaveArrived: true });
});

test("Retry-After replaces the backoff, and a very long one is passed on", async (t) => {
  const replies = ["1", "3600"].map((seconds) => refusal(503, "BACKPRESSURE", { "retry-after": seconds }));
  const { client } = await scripted(t, replies);
  const began = performance.now();
  await assert.rejects(client.list(), { retryAfterMs: 3_600_000 });
  assert.ok(performance.now() - began > 990);
});

test("a create whose answer is lost is found by its correlation id", async (t) => {
  const { client, requests } = await scripted(t, [hangUp, found, task]);
  assert.deepEqual(await client.create(ORDER), TASK);
  const { correlation_id } = JSON.parse(requests[0]?.body ?? "");
  assert.equal(requests[1]?.line, `GET /v1/tasks?namespace=shop&name=order&correlation_id=${correlation_id}`);
});

test("a create that was not committed is sent again unchanged, and a 409 then is looked up", async (t) => {
  const { client, requests, methods } = await scripted(t, [json(504, ""), none, refusal(409, "CONFLICT"), found, task]);
  assert.deepEqual(await client.create({ ...ORDER, idempotencyKey: "k 1" }), TASK);
  assert.equal(methods(), "POST GET POST GET GET");
  assert.equal(requests[1]?.line, "GET /v1/tasks?namespace=shop&name=order&idempotency_key=k+1");
  assert.equal(requests[2]?.body, requests[0]?.body);
});

test("a create is not sent again while the look-up fails", async (t) => {
  const { client, methods } = await scripted(t, [hangUp, hangUp, hangUp, hangUp]);
  await assert.rejects(client.create(ORDER), { name: "ConnectionError" });
  assert.equal(methods(), "POST GET GET GET");
});

test("someone else's duplicate stays a 409", async (t) => {
  const conflict = refusal(409, "CONFLICT");
  const { client, methods } = await scripted(t, [conflict, hangUp, none, conflict, none]);
  await assert.rejects(client.create(ORDER), { status: 409 });
  await assert.rejects(client.create(ORDER), { status: 409 });
  assert.equal(methods(), "POST POST GET POST GET");
});

test("with the caller's correlation id and no key, only a refusal is sent again", async (t) => {
  const { client, methods } = await scripted(t, [refusal(503, "BACKPRESSURE"), hangUp]);
  await assert.rejects(client.create({ ...ORDER, correlationId: "mine" }), { name: "ConnectionError" });
  assert.equal(methods(), "POST POST");
});

test("a cancel that may have arrived is not repeated", async (t) => {
  const { client, methods } = await scripted(t, [hangUp]);
  await assert.rejects(client.cancel("t1"), { name: "ConnectionError" });
  assert.equal(methods(), "DELETE");
});

test("wait asks again until the task settles", async (t) => {
  const replies = ["pending", "blocked_by_failures"].map((status) => json(200, { status }));
  const { client, requests } = await scripted(t, replies);
  assert.equal((await client.wait("t1")).status, "blocked_by_failures");
  assert.equal(requests[1]?.line, "GET /v1/tasks/t1?wait=50");
});

test("a task that an operator has ended is not waited for", async (t) => {
  for (const status of ["error", "resolved_manually"]) {
    const { client } = await scripted(t, [json(200, { status })]);
    assert.equal((await client.wait("t1")).status, status);
  }
});

test("wait ends at its timeout or its signal", async (t) => {
  const controller = new AbortController();
  const running = { task_uuid: "t1", status: "pending" };
  const { client } = await scripted(t, [json(200, running), () => controller.abort()]);
  await assert.rejects(client.wait("t1", { timeoutMs: 0 }), { name: "WaitTimeoutError", task: running });
  await assert.rejects(client.wait("t1", { signal: controller.signal }), { name: "AbortError" });
});

const EVENT_STREAM = { "content-type": "text/event-stream" };
const tick = (id: number) => `id: ${id}\nevent: tick\ndata: {"n": ${id}}\n\n`;
const events =
  (body: string): Reply =>
  (response) =>
    response.writeHead(200, EVENT_STREAM).end(body);
const cutOff =
  (body: string): Reply =>
  (response) =>
    response.writeHead(200, EVENT_STREAM).write(body, () => response.socket?.end());

async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

test("stream goes on after its last item, until a connection made after the task's end closes", async (t) => {
  const blocked = json(200, { status: "blocked_by_failures" });
  const first = cutOff(`retry: 5\n\n: hello\n\n${tick(8)}id: 9\nevent: tick\ndata: {`);
  const replies = [first, blocked, refusal(503, "BUSY"), events(tick(9)), task, cutOff(":\n"), task, events(tick(10))];
  const { client, requests } = await scripted(t, replies);
  const expected = [8, 9, 10].map((id) => ({ id, name: "tick", data: { n: id } }));
  assert.deepEqual(await collect(client.stream("t1", { after: 7 })), expected);
  const afters = requests.flatMap(({ line }) => /stream\?after=(\d+)/.exec(line)?.[1] ?? []);
  assert.deepEqual(afters, ["7", "8", "8", "9", "9"]);
});

test("stream keeps every digit and character, however the bytes are split", async () => {
  const bytes = Buffer.from('id:1\r\nevent:a\r\ndata:["é: 😀", 9007199254740993]\r\n\r\n');
  const body = new ReadableStream({
    start(controller) {
      for (const byte of bytes) controller.enqueue(Uint8Array.of(byte));
    },
  });
  const client = new Client({ fetch: async () => new Response(body, { headers: EVENT_STREAM }) });
  const { value } = await client.stream("t1").next();
  assert.deepEqual(value, { id: 1, name: "a", data: ["é: 😀", 9007199254740993n] });
});

test("stream closes its connection when the caller leaves, and ends at its signal", async (t) => {
  const closings: Promise<unknown>[] = [];
  const endless: Reply = (response) => {
    closings.push(once(response, "close"));
    response.writeHead(200, EVENT_STREAM).write(tick(1));
  };
  const { client } = await scripted(t, [endless, endless]);
  for await (const _ of client.stream("t1")) break;
  await closings[0];

  const controller = new AbortController();
  const items = client.stream("t1", { signal: controller.signal });
  await items.next();
  controller.abort();
  await assert.rejects(items.next(), { name: "AbortError" });
});

test("stream gives up on a refusal, a foreign answer, silence, and an ended task's broken connections", async (t) => {
  const replies = [refusal(404, "NOT_FOUND"), task, cutOff(":\n"), task, cutOff(":\n")];
  const { client } = await scripted(t, replies, { retries: 0 });
  await assert.rejects(collect(client.stream("t1")), { status: 404, code: "NOT_FOUND" });
  await assert.rejects(collect(client.stream("t1")), /the answer is not an event stream/);
  await assert.rejects(collect(client.stream("t1")), { name: "ConnectionError" });
  assert.equal(replies.length, 0);

  const silent = await scripted(t, [silence], { retries: 0, timeoutMs: 20 });
  await assert.rejects(collect(silent.client.stream("t1")), /timed out/);
});

test("a batch is sent again only if that cannot start a task twice", async (t) => {
  const entries = [{ task_uuid: "t1", existed: true }];
  const { client, requests } = await scripted(t, [hangUp, hangUp, json(200, entries)]);
  await assert.rejects(client.createBatch([ORDER], { onConflict: "return" }), { name: "ConnectionError" });
  assert.deepEqual(await client.createBatch([{ ...ORDER, idempotencyKey: "k" }], { onConflict: "return" }), entries);
  assert.equal(requests[2]?.line, "POST /v1/tasks/batch?on_conflict=return");
  assert.equal(requests[2]?.body, '[{"namespace":"shop","name":"order","idempotency_key":"k","context":{}}]');
});

test("listAll follows the pages, with lists and times in its filter", async (t) => {
  const page = (task_uuid: string, has_next: boolean) =>
    json(200, { tasks: [{ task_uuid }], pagination: { has_next } });
  const { client, requests } = await scripted(t, [page("t1", true), page("t2", false)]);
  const ids = [];
  for await (const task of client.listAll({
    status: ["error", "complete"],
    tag: ["a", "b"],
    createdAfter: new Date(0),
  })) {
    ids.push(task.task_uuid);
  }
  assert.deepEqual(ids, ["t1", "t2"]);
  assert.equal(
    decodeURIComponent(requests[1]?.line ?? ""),
    "GET /v1/tasks?per_page=100&status=error,complete&tag=a&tag=b&created_after=1970-01-01T00:00:00.000Z&after=t1",
  );
});

test("an event whose answer is lost is sent again under the same id", async (t) => {
  const { client, requests } = await scripted(t, [hangUp, json(200, { event_id: "e1" })]);
  assert.deepEqual(await client.events.publish({ namespace: "shop", name: "paid" }), { event_id: "e1" });
  assert.match(requests[0]?.body ?? "", /"id":"[\da-f-]{36}"/);
  assert.equal(requests[1]?.body, requests[0]?.body);
});

test("following events resumes from the stream's first id, and reports a gap", async (t) => {
  const sent =
    (body: string): Reply =>
    (response) =>
      response.writeHead(200, { "content-type": "text/event-stream" }).end(body);
  const replies = [sent("id: 7\n\n"), sent('event: gap\ndata: {"deleted":2}\n\nid: 10\ndata: {"event_name":"a"}\n\n')];
  const { client, requests } = await scripted(t, replies);
  const gaps: number[] = [];
  const events = client.events.follow({ onGap: (deleted) => gaps.push(deleted) });
  assert.deepEqual((await events.next()).value, { id: 10, event: { event_name: "a" } });
  await events.return();
  assert.deepEqual([requests[1]?.line, gaps], ["GET /v1/events?after=7", [2]]);
});

test("a name of dots does not widen a request to what is above it", async (t) => {
  const { client, methods } = await scripted(t, []);
  await assert.rejects(async () => client.pauses.pause({ namespace: "shop", name: "." }), TypeError);
  assert.equal(methods(), "");
});

test("a transactional submit binds every value, and refuses a pool and an unknown option", async () => {
  const queries: unknown[] = [];
  const connection = {
    async query(...query: unknown[]) {
      queries.push(query);
      return { rows: [{ id: "t1" }] };
    },
  };
  const request = { ...ORDER, version: "2", context: { n: 2n ** 60n }, idempotencyKey: "'; --" };
  assert.equal(await submitInTransaction(connection, request), "t1");
  await assert.rejects(submitInTransaction(new pg.Pool(), ORDER), /a pool has no transaction/);
  await assert.rejects(submitInTransaction(connection, { ...ORDER, ...{ prority: 1 } }), /has no `prority`/);
  assert.deepEqual(queries, [
    [
      "select stepwell.submit($1::text, $2::text, idempotency_key => $3)::text as id",
      ["shop/order@2", '{"n":1152921504606846976}', "'; --"],
    ],
  ]);
});

test("a bulk action is awaited until it ends or the time is up", async (t) => {
  const replies = ["running", "complete", "running", "stopped"].map((status) => json(200, { id: "b1", status }));
  const { client, methods } = await scripted(t, replies);
  assert.equal((await client.bulk.wait("b1")).status, "complete");
  await assert.rejects(client.bulk.wait("b1", { timeoutMs: 0 }), { name: "BulkTimeoutError" });
  assert.equal((await client.bulk.stop("b1")).status, "stopped");
  assert.equal(methods(), "GET GET GET DELETE");
});

test("listAll keeps the names of search values, and goes on after a scan that was cut short", async (t) => {
  const cutShort = json(200, { tasks: [], pagination: {}, scan: { is_cut_short: true, continue_after: "t9" } });
  const { client, requests } = await scripted(t, [cutShort, json(200, { tasks: [TASK], pagination: {} })]);
  const listed = [];
  for await (const one of client.listAll({ contextContains: "x", search: { orderId: 7 } })) listed.push(one);
  assert.deepEqual(listed, [TASK]);
  assert.equal(requests[1]?.line, "GET /v1/tasks?per_page=100&context_contains=x&after=t9&search.orderId=7");
});
