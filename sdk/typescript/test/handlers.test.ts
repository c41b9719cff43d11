import assert from "node:assert/strict";
import { test } from "node:test";
import { z } from "zod";
import {
  defineHandler,
  PermanentError,
  RetryableError,
  type StepContext,
  StepHandler,
  StepHandlerResult,
} from "../src/index.js";
import { FakeStep } from "../src/testing.js";

const throwing = (thrown: unknown) =>
  defineHandler("throws", {}, () => {
    throw thrown;
  });

test("arguments are filled by name, and what is missing is null", async () => {
  const options = { depends: { cart: "validate", lost: "nowhere" }, inputs: { id: "order_id", odd: "constructor" } };
  const handler = defineHandler("h", options, async ({ cart, lost, id, odd }) => ({ cart, lost, id, odd }));
  const step = new FakeStep({ input: { order_id: 2n ** 63n }, dependencies: { validate: { total: 3 } } });
  assert.deepEqual(await step.run(handler), { cart: { total: 3 }, lost: null, id: 2n ** 63n, odd: null });
});

test("no argument may be named context", () => {
  assert.throws(() => defineHandler("h", { inputs: { context: "c" } }, () => null), /another name/);
});

const typed = defineHandler(
  "typed",
  {
    inputs: z.object({ lines: z.array(z.object({ price: z.number() })), currency: z.string().default("EUR") }),
    depends: { tax: { step: "tax", schema: z.object({ rate: z.number() }) } },
    result: z.object({ total: z.number().nonnegative(), currency: z.string() }),
  },
  ({ lines, currency, tax }) => ({ total: lines.reduce((sum, { price }) => sum + price * tax.rate, 0), currency }),
);
const priced = (price: unknown, rate: unknown) =>
  new FakeStep({ input: { lines: [{ price }] }, dependencies: { tax: { rate } } }).run(typed);

test("schemas give the arguments their values and types", async () => {
  assert.deepEqual(await priced(2, 3), { total: 6, currency: "EUR" });
  // @ts-expect-error a number has no length
  defineHandler("wrong argument", { inputs: z.object({ n: z.number() }) }, ({ n }) => n.length);
  // @ts-expect-error the result is no number
  defineHandler("wrong result", { result: z.number() }, () => "text");
});

test("what does not fit a schema fails for good, naming the field", async () => {
  await assert.rejects(priced("2", 3), { type: "validation_error", retryable: false, message: /`lines\[0\]\.price`/ });
  await assert.rejects(priced(2, null), { type: "validation_error", message: /result of `tax`.*`rate`/ });
  await assert.rejects(priced(-2, 3), { type: "invalid_result", retryable: false, message: /`total`/ });
});

test("the SDK's errors carry their details", async () => {
  const declined = new PermanentError("declined", { code: "card", metadata: { tries: 1 } });
  await assert.rejects(new FakeStep().run(throwing(declined)), {
    type: "permanent_error",
    retryable: false,
    code: "card",
    metadata: { tries: 1 },
  });
  const busy = new RetryableError("busy", { retryAfterMs: 1.5 });
  await assert.rejects(new FakeStep().run(throwing(busy)), {
    type: "retryable_error",
    retryable: true,
    retryAfterMs: 2,
  });
});

test("any other exception is retryable, under its class's name and with its causes", async () => {
  class GatewayDown extends Error {}
  const error = new GatewayDown("no answer", { cause: new RangeError("port") });
  await assert.rejects(new FakeStep().run(throwing(error)), {
    type: "GatewayDown",
    retryable: true,
    message: "no answer",
    stack: /handlers\.test\.ts:\d+[\s\S]*caused by RangeError: port/,
  });
  await assert.rejects(new FakeStep().run(throwing({ code: 7 })), { type: "Error", message: "{ code: 7 }" });
});

test("a failure without a type has the one for whether it is retryable", async () => {
  const failing = (retryable?: boolean) =>
    new FakeStep().run(defineHandler("fails", {}, () => StepHandlerResult.failure("bad", undefined, retryable)));
  await assert.rejects(failing(), { type: "retryable_error", retryable: true });
  await assert.rejects(failing(false), { type: "permanent_error", retryable: false });
});

test("metadata that is not JSON is dropped, and the error is otherwise the same", async () => {
  const step = new FakeStep();
  const error = new RetryableError("real", { code: "busy", metadata: { n: Number.NaN } });
  const recorded = { message: "real", type: "retryable_error", retryable: true, code: "busy", metadata: undefined };
  await assert.rejects(step.run(throwing(error)), recorded);
  assert.match(step.logs[0]?.message ?? "", /`n` is NaN/);
});

class Payments extends StepHandler {
  static handlerName = "Shop::Payments";
  calls = 0;

  call(context: StepContext) {
    context.setMetadata("first", 1);
    return this.success(++this.calls, { second: 2 });
  }

  async refund() {
    return this.failure("too late", "refund_refused", false, { days: 31 }, "late");
  }

  _secret() {}
}

test("a class gets a new instance for each run", async () => {
  const step = new FakeStep();
  assert.deepEqual([await step.run(Payments), await step.run(Payments)], [1, 1]);
  assert.deepEqual(step.metadata, { first: 1, second: 2 });
});

test("the template's method is called, if it is the class's own and public", async () => {
  const refusal = { type: "refund_refused", retryable: false, code: "late", metadata: { days: 31 } };
  await assert.rejects(new FakeStep({ method: "refund" }).run(Payments), refusal);
  for (const method of ["_secret", "success", "constructor", "toString"]) {
    await assert.rejects(new FakeStep({ method }).run(Payments), { retryable: false, message: /it has call, refund$/ });
  }
});
