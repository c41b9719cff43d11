/** The `events` package, and what Node has added since. */

import Packaged from "events/events.js";
import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";
import { abortError } from "./errors.js";

interface Options {
  signal?: AbortSignal;
  close?: string[];
}

const errorMonitor = Symbol("events.errorMonitor");
const captureRejectionSymbol = Symbol.for("nodejs.rejection");

/** A function, as older packages call it on objects of their own. */
function EventEmitter(this: Unchecked, options?: { captureRejections?: boolean }): void {
  Packaged.call(this);
  if (options?.captureRejections) this.emit = emitCapturing;
}

const { emit } = Packaged.prototype;
EventEmitter.prototype = Object.assign(Packaged.prototype, {
  emit(this: Unchecked, event: unknown, ...args: unknown[]) {
    if (event === "error") emit.call(this, errorMonitor, ...args);
    return emit.call(this, event, ...args);
  },
});
EventEmitter.prototype.constructor = EventEmitter;

function emitCapturing(this: Unchecked, event: unknown, ...args: unknown[]): boolean {
  if (event === "error") return EventEmitter.prototype.emit.call(this, event, ...args);
  const report = (error: unknown) =>
    this[captureRejectionSymbol] ? this[captureRejectionSymbol](error, event, ...args) : this.emit("error", error);
  const listeners = this.rawListeners(event);
  for (const listener of listeners) {
    listener.apply(this, args)?.then?.(undefined, (error: unknown) => queueMicrotask(() => report(error)));
  }
  return listeners.length > 0;
}

/** On an emitter or an `EventTarget`. Gives a function that stops it. */
function listen(source: Unchecked, event: unknown, listener: (...args: unknown[]) => void): () => void {
  const [add, remove] = source?.on ? ["on", "removeListener"] : ["addEventListener", "removeEventListener"];
  source?.[add](event, listener);
  return () => source?.[remove](event, listener);
}

/** It listens from the call on, and not only from the first `next`. */
function on(source: Unchecked, event: unknown, { signal, close = [] }: Options = {}): AsyncIterableIterator<unknown[]> {
  if (signal?.aborted) throw abortError(signal);
  const heard: unknown[][] = [];
  const waiting: (() => void)[] = [];
  let ending: { error?: unknown } | undefined;
  const wake = () => waiting.splice(0).map((resume) => resume());
  const end = (how: { error?: unknown }) => {
    ending ??= how;
    for (const stop of stops) stop();
    wake();
  };
  const stops = [
    listen(source, event, (...args) => heard.push(args) && wake()),
    listen(source.on && event !== "error" ? source : undefined, "error", (error) => end({ error })),
    listen(signal, "abort", () => end({ error: abortError(signal) })),
    ...close.map((name) => listen(source, name, () => end({}))),
  ];
  return {
    async next() {
      while (heard.length === 0 && !ending) await new Promise<void>((resume) => waiting.push(resume));
      if (heard.length > 0) return { value: heard.shift() as unknown[], done: false };
      if (ending && "error" in ending) throw ending.error;
      return { value: undefined, done: true };
    },
    async return() {
      end({});
      return { value: undefined, done: true };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

async function once(source: Unchecked, event: unknown, options?: Options): Promise<unknown[] | undefined> {
  for await (const args of on(source, event, options)) return args;
  return undefined;
}

Object.defineProperty(EventEmitter, "defaultMaxListeners", {
  ...Object.getOwnPropertyDescriptor(Packaged, "defaultMaxListeners"),
});

export default Object.assign(EventEmitter, {
  EventEmitter,
  captureRejectionSymbol,
  errorMonitor,
  on,
  once,
  getEventListeners: (emitter: Unchecked, event: unknown) => emitter.listeners(event),
  getMaxListeners: (emitter: Unchecked) => emitter.getMaxListeners(),
  listenerCount: Packaged.listenerCount,
  /** An `EventTarget` has no limit here. */
  setMaxListeners(limit: number, ...emitters: Unchecked[]) {
    if (emitters.length === 0) Packaged.defaultMaxListeners = limit;
    for (const emitter of emitters) emitter.setMaxListeners?.(limit);
  },
});
