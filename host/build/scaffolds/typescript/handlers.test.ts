import assert from "node:assert/strict";
import { test } from "node:test";
import { FakeStep } from "stepwell/testing";
import { greet } from "./handlers.js";

test("greets by name", async () => {
  const step = new FakeStep({ input: { name: "Ada" } });
  assert.deepEqual(await step.run(greet), { greeting: "Hello, Ada!" });
});

test("fails for good without a name", async () => {
  await assert.rejects(new FakeStep().run(greet), { type: "permanent_error", retryable: false });
});
