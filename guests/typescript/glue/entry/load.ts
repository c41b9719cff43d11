import { get, names } from "stepwell:handler/ancestors@1.1.0";
import { save } from "stepwell:handler/checkpoints@1.1.0";
import { awaitSignal, awaitTask, startTask } from "stepwell:handler/durable@1.1.0";
import { publish } from "stepwell:handler/events@1.1.0";
import { write } from "stepwell:handler/log@1.1.0";
import { write as writeOutput } from "stepwell:handler/output@1.1.0";
import { abort, classify, next, send, start } from "stepwell:handler/requests@1.1.0";
import { get as secret } from "stepwell:handler/secrets@1.1.0";
import { run as runSql } from "stepwell:handler/sql@1.1.0";
import { cause } from "stepwell:handler/task@1.1.0";
import { getEnvironment } from "wasi:cli/environment@0.2.0";
import { getStderr } from "wasi:cli/stderr@0.2.0";
import { getStdout } from "wasi:cli/stdout@0.2.0";
import type { Bundle, Component, Imports, OutputStream, Sandbox } from "../sandbox.js";
import { folders } from "./folders.js";

declare global {
  /** From `bindings-prelude.js`. */
  var rehearseBindings: (() => Promise<void>) | undefined;
}

await globalThis.rehearseBindings?.();
Reflect.deleteProperty(globalThis, "rehearseBindings");

/** WASI's limit for a blocking write. */
const LONGEST_WRITE = 4096;

const streams: { stdout?: OutputStream; stderr?: OutputStream } = {};

export const imports: Imports = {
  folders,
  ancestorNames: names,
  ancestorResult: get,
  cause,
  saveCheckpoint: save,
  log: write,
  publish,
  writeOutput,
  startTask,
  waits: { awaitSignal, awaitTask },
  secret,
  classify,
  requests: { start: (request) => start({ decompression: "always", ...request }), next, abort },
  sendHttp(request) {
    const [head, body] = send({ ...request, decompression: "unless-asked" });
    // The bindings have a `Uint8Array` of their own, which `instanceof` would not know.
    return { ...head, body: new Uint8Array(body.buffer, body.byteOffset, body.length) };
  },
  environment: getEnvironment,
  runSql,
  print(stream, line) {
    streams[stream] ??= stream === "stdout" ? getStdout() : getStderr();
    const bytes = new TextEncoder().encode(`${line}\n`);
    for (let start = 0; start < bytes.length; start += LONGEST_WRITE) {
      streams[stream].blockingWriteAndFlush(bytes.slice(start, start + LONGEST_WRITE));
    }
  },
};

export async function load(bundle: Bundle, locations: () => string, snapshot: boolean): Promise<Component> {
  const sandbox: Sandbox = { imports, code: () => String(bundle), locations, snapshot };
  await bundle(sandbox);
  return sandbox.component as Component;
}
