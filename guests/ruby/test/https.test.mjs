import assert from "node:assert/strict";
import { test } from "node:test";

import { printedInSandbox } from "./builder.mjs";

test("Net::HTTP asks the host for HTTPS, and raises the usual classes when that fails", () => {
  assert.deepEqual(printedInSandbox("https.rb"), [
    "POST https://shop.test:8443/ok?a=1 b=2",
    "GET https://shop.test:8443/ok",
    "hello",
    "hello",
    "POST https://shop.test:443/untrusted",
    "OpenSSL::SSL::SSLError",
    "POST https://shop.test:443/unreachable",
    "Net::OpenTimeout",
  ]);
});
