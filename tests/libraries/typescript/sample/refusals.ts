/** Where Node gives a value and the sandbox cannot, it raises and names the way round. */

import assert from "node:assert/strict";
import crypto from "node:crypto";
import https from "node:https";
import os from "node:os";
import { defineHandler } from "stepwell";

/** Put together here, so that the build does not find them. */
const [FRENCH, XML_PARSER] = [["fr", "FR"].join("-"), ["DOM", "Parser"].join("")];

const REFUSALS: [use: () => unknown, message: RegExp][] = [
  [() => (1).toLocaleString(FRENCH), /locales.: ..fr-FR/],
  [() => new Date().toLocaleDateString(FRENCH), /locales.: ..fr-FR/],
  [() => "a".localeCompare("b", FRENCH), /locales.: ..fr-FR/],
  [() => new Intl.DateTimeFormat("de", { calendar: "hebrew" }), /locales.: ..de-u-ca-hebrew/],
  [() => new Intl.DateTimeFormat().formatRange(0, 1), /format each end/],
  [() => "\u{13000}".localeCompare("a"), /alphabet of U\+13000/],
  [() => Reflect.get(globalThis, XML_PARSER), /"include": \["DOMP/],
  [() => crypto.createDiffieHellman(512), /`createDiffieHellman` of Node's `crypto`.*`worker:`/],
  [() => https.request("https://shop.example", { ca: "PEM" }), /the option `ca`.*`worker:`/],
  [() => https.request("https://shop.example", { agent: { addRequest() {} } }), /make their own connections/],
  [() => os.hostname(), /`hostname` of Node's `os`/],
  [() => process.on("exit", () => {}), /the event `exit`/],
  [() => process.exit(0), /return from the handler/],
  [() => URL.createObjectURL(new Blob([])), /pass the Blob itself/],
];

defineHandler("refusals", {}, () => {
  for (const [use, message] of REFUSALS) assert.throws(use, { message }, String(use));
});
