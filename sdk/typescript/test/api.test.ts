import assert from "node:assert/strict";
import { test } from "node:test";
import { callableMethods } from "../src/handler.js";
import { ApiHandler, applyAPI, defineApiHandler, StepHandler } from "../src/index.js";
import { type FakeResponse, FakeStep } from "../src/testing.js";

const baseUrl = "https://api.test/v1/";
const USERS = `${baseUrl}users`;

const users = defineApiHandler("users", { baseUrl }, async ({ api }) => {
  const response = await api.get("/users");
  return response.ok ? api.apiSuccess(response) : api.apiFailure(response);
});
const answering = (answer: FakeResponse) => new FakeStep({ http: { [`GET ${USERS}`]: answer } });

test("a success is the body, with the status and headers as metadata", async () => {
  const step = answering({ json: { id: 1 }, headers: { "Set-Cookie": "session=1" } });
  assert.deepEqual(await step.run(users), { id: 1 });
  assert.deepEqual(step.metadata, { status_code: 200, headers: { "content-type": "application/json" } });
  const mislabelled = answering({ body: "{", headers: { "content-type": "application/json" } });
  assert.deepEqual(await mislabelled.run(users), { data: "{" });
});

test("a failure is classified by its status", async () => {
  const limited = answering({ status: 429, headers: { "retry-after": 2 } });
  await assert.rejects(limited.run(users), { type: "http_error", code: "429", retryable: true, retryAfterMs: 2000 });
  await assert.rejects(answering({ status: 404 }).run(users), { retryable: false, metadata: { status_code: 404 } });
});

test("the step's base URL wins, and there must be one", async () => {
  const http = { "GET https://other.test/users": { json: { other: true } } };
  for (const config of [{ base_url: "https://other.test", url: baseUrl }, { url: "https://other.test" }]) {
    assert.deepEqual(await new FakeStep({ config, http }).run(users), { other: true });
  }
  const homeless = defineApiHandler("homeless", {}, ({ api }) => api.get("/users"));
  await assert.rejects(new FakeStep().run(homeless), { type: "validation_error", message: /`base_url`/ });
});

test("a class has its settings, and both of Tasker's spellings", async () => {
  class Users extends ApiHandler {
    static override baseUrl = baseUrl;
    static override defaultTimeout = 500;
    static override defaultHeaders = { "X-Key": "usual" };

    async call() {
      await this.post("users", { body: { a: 1 }, headers: { "x-key": "own" } });
      await this.post("users", { body: "raw", json: false });
      await this.put("users", { a: 1 });
      await this.patch("users", { body: "text" }, {});
      await this.delete("users", { "X-Key": "own" });
      await this.delete("users", { id: 1 }, {});
    }
  }
  const http = Object.fromEntries(["POST", "PUT", "PATCH", "DELETE"].map((method) => [`${method} ${USERS}`, {}]));
  const step = new FakeStep({ http });
  await step.run(Users);
  assert.deepEqual(
    step.requests.map(({ url, text, headers }) => `${url.slice(USERS.length)}${text} ${headers["x-key"]}`),
    ['{"a":1} own', "raw usual", '{"a":1} usual', '{"body":"text"} usual', " own", "?id=1 usual"],
  );
  assert.deepEqual([step.requests[0]?.timeoutMs, callableMethods(new Users())], [500, ["call"]]);
});

test("any handler can borrow the helpers", async () => {
  class Borrower extends StepHandler {
    static baseUrl = baseUrl;
    readonly #api = applyAPI(this);

    async call() {
      try {
        const { isClientError, isServerError, isRetryable, retryAfter } = await this.#api.get("users");
        return [isClientError, isServerError, isRetryable, retryAfter];
      } catch (error) {
        return this.#api.connectionError(error as Error, "listing");
      }
    }
  }
  assert.deepEqual(await answering({ status: 503, headers: { "retry-after": 9 } }).run(Borrower), [
    false,
    true,
    true,
    9,
  ]);
  const failing = answering({ fault: { code: "connect" } }).run(Borrower);
  await assert.rejects(failing, { type: "connection_error", retryable: true, message: /while listing/ });
});
