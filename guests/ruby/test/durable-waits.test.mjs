import assert from "node:assert/strict";
import { test } from "node:test";

import { printedInSandbox } from "./builder.mjs";

test("a durable wait asks the host once, and loses no signal to threads or timeouts", () => {
  assert.deepEqual(printedInSandbox("durable_waits.rb"), [
    'alone: [[1, "b1"], [[1, 2]], [1]]',
    "days: [nil, [3]]",
    'threads: [[0, "a1"], [0, "b1"]]',
    'timeout: [Timeout::Error, [0, "a1"]]',
  ]);
});
