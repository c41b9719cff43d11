/** The rest of `process`. It has no `versions.node`, by which packages learn that this is not Node. */

import { refusal, unsupported } from "../absent.js";
import { define } from "../define.js";

type Chunk = string | Uint8Array;

/** Node would emit these. No signal or message ever comes to a run, so a listener for those is rightly never called. */
const NEVER_EMITTED = ["beforeExit", "exit", "uncaughtException", "uncaughtExceptionMonitor", "unhandledRejection"];

const process: Record<string, unknown> = Reflect.get(globalThis, "process");

function listen(event: string): object {
  if (NEVER_EMITTED.includes(event))
    throw unsupported(`the event \`${event}\` of \`process\``, "use `try` in the handler");
  return process;
}

/** A step's log has whole lines, so each write makes at least one. */
function output(fd: number, method: "log" | "error") {
  return {
    fd,
    write(chunk: Chunk, ...rest: unknown[]): boolean {
      console[method]((typeof chunk === "string" ? chunk : new TextDecoder().decode(chunk)).replace(/\n$/, ""));
      const callback = rest.at(-1);
      if (typeof callback === "function") queueMicrotask(() => callback());
      return true;
    },
  };
}

function nanoseconds(): bigint {
  return BigInt(Math.round(performance.now() * 1e6));
}

function hrtime([seconds, nanos] = [0, 0]): [number, number] {
  const elapsed = nanoseconds() - BigInt(seconds) * 1_000_000_000n - BigInt(nanos);
  return [Number(elapsed / 1_000_000_000n), Number(elapsed % 1_000_000_000n)];
}

Object.assign(process, {
  arch: "wasm32",
  argv: [],
  browser: true,
  execArgv: [],
  pid: 1,
  platform: "wasi",
  title: "stepwell",
  // Packages compare this to learn which of Node's functions they may call.
  version: "v22.12.0",
  versions: {},
  cwd: () => "/",
  emitWarning: (warning: unknown) => console.warn(warning instanceof Error ? warning : `Warning: ${warning}`),
  hrtime: Object.assign(hrtime, { bigint: nanoseconds }),
  uptime: () => performance.now() / 1000,
  stdout: output(1, "log"),
  stderr: output(2, "error"),
  on: listen,
  once: listen,
  addListener: listen,
  off: () => process,
  removeListener: () => process,
  exit: refusal("`process.exit`", "return from the handler, or throw"),
});
for (const name of ["abort", "chdir", "cpuUsage", "kill", "memoryUsage", "umask"]) {
  process[name] = refusal(`\`process.${name}\``);
}

// All the code is one file.
define(globalThis, { __dirname: "/", __filename: "/bundle.js" });

export default process;
