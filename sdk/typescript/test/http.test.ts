import assert from "node:assert/strict";
import { test } from "node:test";
import { defineHandler, HttpError, type HttpOptions } from "../src/index.js";
import { type FakeResponse, FakeStep, type SentRequest } from "../src/testing.js";

const URL = "https://pay.test/charges";

function sent(options: HttpOptions, url = URL): SentRequest {
  const step = new FakeStep({ http: { [`POST ${URL}`]: {} } });
  step.context().http.post(url, options);
  return step.requests[0] as SentRequest;
}

const received = (answer: FakeResponse) =>
  new FakeStep({ http: { [`GET ${URL}`]: answer } }).context().http.get(URL, { params: { key: "hidden" } });

test("each verb sends its method", () => {
  const verbs = ["get", "post", "put", "patch", "delete", "head"] as const;
  const step = new FakeStep({ http: Object.fromEntries(verbs.map((verb) => [`${verb.toUpperCase()} ${URL}`, {}])) });
  for (const verb of verbs) assert.equal(step.context().http[verb](URL).method, verb.toUpperCase());
});

test("parameters join the query, repeated or left out", () => {
  const params = { q: "a&é b", id: [1, 2n], none: null, on: false };
  assert.equal(sent({ params }, `${URL}?page=1#top`).url, `${URL}?page=1&q=a%26%C3%A9+b&id=1&id=2&on=false`);
  assert.equal(sent({ params: new URLSearchParams("a=1&a=2") }).url, `${URL}?a=1&a=2`);
});

test("a body brings its type, unless a header gives one", () => {
  const bodyOf = (options: HttpOptions) => [sent(options).text, sent(options).headers["content-type"]];
  assert.deepEqual(bodyOf({ json: { id: 2n ** 63n } }), ['{"id":9223372036854775808}', "application/json"]);
  assert.deepEqual(bodyOf({ json: null, headers: { "Content-Type": "x/y" } }), ["null", "x/y"]);
  assert.deepEqual(bodyOf({ form: { a: "1+1" } }), ["a=1%2B1", "application/x-www-form-urlencoded"]);
  assert.deepEqual(bodyOf({ body: "é" }), ["é", "text/plain; charset=utf-8"]);
  assert.deepEqual(bodyOf({ body: Uint8Array.of(65) }), ["A", undefined]);
});

test("credentials, the timeout and the redirect rule reach the host", () => {
  const request = sent({ auth: { username: "me", password: "p:€" }, timeoutMs: 0.5, followRedirects: false });
  assert.equal(request.headers.authorization, `Basic ${Buffer.from("me:p:€").toString("base64")}`);
  assert.deepEqual([request.timeoutMs, request.followRedirects, sent({}).followRedirects], [1, false, true]);
});

test("bad options are refused by name", () => {
  const faults: [object, RegExp][] = [
    [{ timeout: 5 }, /no option `timeout`.*timeoutMs/],
    [{ timeoutMs: -1 }, /`timeoutMs` is -1/],
    [{ json: 1, body: "" }, /only one of/],
    [{ json: { a: Number.NaN } }, /`a` is NaN/],
    [{ body: {} }, /as `json` or `form`/],
    [{ params: { a: {} } }, /`a` in `params`/],
    [{ headers: "a: b" }, /`headers` must be an object/],
    [{ auth: ["me", "pw"] }, /username, password/],
  ];
  for (const [options, message] of faults) assert.throws(() => sent(options), { type: "validation_error", message });
});

test("a response gives its headers in any case, and its body in any form", () => {
  const response = received({ headers: { "X-Reply": ["a", "b"] }, json: { id: 2n ** 62n } });
  assert.deepEqual([response.headers.get("x-REPLY"), response.headers.get("none")], ["a, b", null]);
  assert.deepEqual([response.ok, response.json(), response.bytes().length], [true, { id: 2n ** 62n }, 26]);
  const textIn = (charset: string) =>
    received({ headers: { "content-type": `text/plain; charset=${charset}` }, body: Uint8Array.of(0xe9) }).text();
  assert.deepEqual([textIn("ISO-8859-1"), textIn("unheard-of")], ["é", "\uFFFD"]);
  assert.throws(() => received({ body: "<html>" }).json(), { code: "invalid_json", message: /not JSON: <html>/ });
});

test("statuses from 400 up raise, and only the passing ones are retried", () => {
  const raise = (status: number) => received({ status, headers: { "Retry-After": 3 } }).raiseForStatus();
  for (const status of [200, 204, 302, 399]) assert.equal(raise(status).status, status);
  for (const status of [400, 404, 409, 499]) {
    assert.throws(() => raise(status), { retryable: false, retryAfterMs: undefined });
  }
  for (const status of [408, 429, 500, 501, 599]) {
    const metadata = { status_code: status };
    const expected = { type: "http_error", code: `${status}`, retryable: true, retryAfterMs: 3000, metadata };
    assert.throws(() => raise(status), expected);
  }
});

test("the message has the start of the body and none of the query", () => {
  const message = `GET ${URL} answered 402: ${"😀".repeat(200)}`;
  assert.throws(() => received({ status: 402, body: "😀".repeat(300) }).raiseForStatus(), { message });
});

test("a fault is an HttpError with the host's code and verdict", () => {
  const fault = { code: "invalid_request", message: "no", retryable: false };
  assert.throws(() => received({ fault }), HttpError);
  assert.throws(() => received({ fault }), { ...fault, type: "http_error", message: `GET ${URL}: no` });
});

test("scripted answers come in turn, and what is not scripted cannot be caught", async () => {
  const pay = defineHandler("pay", {}, ({ context }) => {
    const headers = { Authorization: `Bearer ${context.secret("key")}` };
    return context.http
      .post(URL, { headers, json: [1] })
      .raiseForStatus()
      .json();
  });
  const step = new FakeStep({ secrets: { key: "k" }, http: { [`POST ${URL}`]: [{ status: 503 }, { json: "paid" }] } });
  await assert.rejects(step.run(pay), { code: "503", retryable: true });
  assert.deepEqual([await step.run(pay), await step.run(pay)], ["paid", "paid"]);
  assert.deepEqual([step.requests[0]?.headers.authorization, step.requests[0]?.json], ["Bearer k", [1]]);

  await assert.rejects(new FakeStep().run(pay), { type: "capability_denied", message: /`key`/ });
  const shrugs = defineHandler("shrugs", {}, ({ context }) => assert.throws(() => context.http.get(URL)));
  await assert.rejects(new FakeStep().run(shrugs), { type: "capability_denied", message: /GET https/ });
});

test("fetch takes a Request and gives a standard Response", async () => {
  const step = new FakeStep({ http: { [`PUT ${URL}`]: { status: 201, json: [1], headers: { name: "€" } } } });
  const response = await step.fetch(new Request(URL, { method: "PUT", body: "hi", headers: { a: "b" } }));
  assert.ok(response instanceof Response);
  assert.deepEqual([response.status, response.clone().url, response.redirected], [201, URL, false]);
  assert.deepEqual([await response.json(), step.requests[0]?.text, step.requests[0]?.headers.a], [[1], "hi", "b"]);
});

test("fetch heeds `redirect` and `signal`, and rejects with a TypeError on a fault", async () => {
  const answers = [{ status: 302 }, { status: 302 }, { status: 204 }, { fault: { code: "connect" } }];
  const { fetch, requests } = new FakeStep({ http: { [`GET ${URL}`]: answers } });
  await assert.rejects(fetch(URL, { signal: AbortSignal.abort() }), { name: "AbortError" });
  assert.deepEqual([(await fetch(URL, { redirect: "manual" })).status, requests[0]?.followRedirects], [302, false]);
  await assert.rejects(fetch(URL, { redirect: "error" }), { name: "TypeError", message: /redirected/ });
  assert.equal((await fetch(URL)).body, null);
  await assert.rejects(fetch(URL), (error) => error instanceof TypeError && error.cause instanceof HttpError);
});
