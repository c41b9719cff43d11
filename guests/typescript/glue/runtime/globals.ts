/**
 * Fits the engine's globals to a step's life.
 *
 * Before the snapshot there is no host to call, and whatever is drawn or started then would be shared by every run.
 * A quick build keeps the same rules, so that what works under `stepwell dev` also deploys.
 */

import { formatLine } from "../../../../sdk/typescript/src/format.js";
import type { Host, WaitStarter } from "../../../../sdk/typescript/src/host.js";
import { fetchOn, type Starter } from "../../../../sdk/typescript/src/http/fetch.js";
import type { Imports } from "../sandbox.js";
import { EventLoop } from "./event-loop.js";
import { installProcess } from "./process.js";
import { waitsOn } from "./waits.js";

type Callback = (...args: unknown[]) => void;

const SHORT_TEXT = 512;

/** Node has none of these. There is no page to have a location, and `web/global-events.ts` has the events. */
const FOR_BROWSERS = [
  "addEventListener",
  "removeEventListener",
  "dispatchEvent",
  "location",
  "WorkerLocation",
  "MultipartFormData",
];

let loading = true;
const restorers: (() => void)[] = [];
let stopEvents: (() => void) | undefined;
let current: { fail(thrown: unknown): void } | undefined;

/** The ways into the event loop: for Node's `http`, and for the SDK's waits. */
interface Starters {
  startRequest: Starter;
  startWait: WaitStarter;
}

export function installGlobals(imports: Imports, tracer: Pick<Host, "backtrace">): Starters {
  installConsole(imports, tracer);
  const events = new EventLoop(imports.requests, (thrown) => current?.fail(thrown));
  stopEvents = () => {
    if (events.stop() > 0) imports.log("warn", "a request that nothing awaited had no answer, and was aborted");
  };
  installTimers(events);
  installProcess(imports, () => current);
  countStringifiedText();
  whileLoading(Math, "random", fixedSequence());
  whileLoading(performance, "now", () => 0);
  // The engine's is fixed when the snapshot is taken.
  Object.defineProperty(performance, "timeOrigin", { get: () => Date.now() - performance.now() });
  whileLoading(crypto, "getRandomValues", refusal("crypto.getRandomValues"));
  whileLoading(crypto, "randomUUID", refusal("crypto.randomUUID"));
  for (const name of FOR_BROWSERS) Reflect.deleteProperty(globalThis, name);
  const startRequest: Starter = (request, report) => {
    if (loading) refusal("A request")();
    const abort = events.startRequest(request, report);
    // The handler has returned without awaiting it.
    if (!current) stopEvents?.();
    return abort;
  };
  globalThis.fetch = fetchOn(startRequest);
  whileLoading(globalThis, "fetch", refusal("fetch"));
  return { startRequest, startWait: waitsOn(events, imports) };
}

export function finishLoading(): void {
  loading = false;
  for (const restore of restorers.splice(0)) restore();
}

/** An exception in a timer fails this run. Left alone, it would abort the engine. */
export function beginRun(run: NonNullable<typeof current>): void {
  current = run;
}

export function endRun(): void {
  current = undefined;
  stopEvents?.();
}

function installConsole(imports: Imports, tracer: Pick<Host, "backtrace">): void {
  const printer =
    (stream: "stdout" | "stderr") =>
    (...values: unknown[]) => {
      if (!loading) imports.print(stream, formatLine(values, tracer));
    };
  const [out, error] = [printer("stdout"), printer("stderr")];
  Object.assign(console, { log: out, info: out, debug: out, warn: error, error });
}

function installTimers(events: EventLoop): void {
  const { queueMicrotask } = globalThis;
  const setter =
    (name: string, repeats: boolean) =>
    (callback: Callback, delay = 0, ...args: unknown[]) => {
      if (loading) refusal(name)();
      checkCallback(name, callback);
      return current ? events.setTimer(() => callback(...args), delay, repeats) : 0;
    };
  const clear = (timer: unknown) => events.clearTimer(Number(timer));
  Object.assign(globalThis, {
    setTimeout: setter("setTimeout", false),
    setInterval: setter("setInterval", true),
    clearTimeout: clear,
    clearInterval: clear,
    queueMicrotask(callback: Callback) {
      checkCallback("queueMicrotask", callback);
      queueMicrotask(() => {
        try {
          callback();
        } catch (thrown) {
          current?.fail(thrown);
        }
      });
    },
  });
}

function checkCallback(name: string, callback: unknown): void {
  if (typeof callback !== "function") throw new TypeError(`${name} needs a function`);
}

/**
 * The collector overlooks the text that `JSON.stringify` makes, so a loop over it would fill memory with garbage.
 * It does count a buffer of the same size, and then frees both.
 */
function countStringifiedText(): void {
  const { stringify } = JSON;
  JSON.stringify = (value, replacer, space) => {
    const text = stringify(value, replacer as undefined, space);
    if (text?.length > SHORT_TEXT) new ArrayBuffer(text.length);
    return text;
  };
}

/** Code that keeps the stand-in, as in `const { random } = Math`, gets the real function once loading is over. */
function whileLoading<Name extends string>(owner: Record<Name, unknown>, name: Name, standIn: () => unknown): void {
  const real = owner[name] as Callback;
  const relay = (...args: unknown[]) => (loading ? standIn() : real.apply(owner, args));
  owner[name] = relay;
  restorers.push(() => {
    if (owner[name] === relay) owner[name] = real;
  });
}

function refusal(name: string): () => never {
  return () => {
    throw new Error(`${name} cannot be used while the code loads, as all runs share that; call it inside a handler`);
  };
}

/** Libraries draw harmless numbers as they load, for unique keys. This is Park and Miller's generator. */
function fixedSequence(): () => number {
  const modulus = 2 ** 31 - 1;
  let state = 123_456_789;
  return () => {
    state = (state * 48_271) % modulus;
    return state / modulus;
  };
}
