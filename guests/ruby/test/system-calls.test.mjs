import assert from "node:assert/strict";
import { test } from "node:test";

import { printedInSandbox } from "./builder.mjs";

test("each call that needs an operating system is right, or raises and names the way round", () => {
  assert.deepEqual(printedInSandbox("system_calls.rb"), ["checked"]);
});
