/** What a worker changes in its process, only if it is asked to. Each function gives one that undoes the change. */

import type { AsyncLocalStorage } from "node:async_hooks";
import { format } from "node:util";
import type { WorkerHost } from "./host.js";
import { RunStoppedError } from "./stopped.js";

const STREAMS = { log: "stdout", info: "stdout", debug: "stdout", warn: "stderr", error: "stderr" } as const;
const SIGNALS = ["SIGTERM", "SIGINT"] as const;

export function onSignals(listener: () => void): () => void {
  for (const signal of SIGNALS) process.on(signal, listener);
  return () => {
    for (const signal of SIGNALS) process.off(signal, listener);
  };
}

/** Copies a handler's `console` into its step's log. Everything is still printed. */
export function captureConsole(calling: AsyncLocalStorage<WorkerHost>): () => void {
  const undos = (Object.keys(STREAMS) as (keyof typeof STREAMS)[]).map((method) => {
    const print = console[method];
    const copy = (...values: unknown[]) => {
      calling.getStore()?.log(STREAMS[method], format(...values));
      print.apply(console, values);
    };
    console[method] = copy;
    return () => {
      if (console[method] === copy) console[method] = print;
    };
  });
  return () => {
    for (const undo of undos) undo();
  };
}

/** As in the sandbox, an exception in a handler's timer fails its run, and a rejection that nothing awaits does not. */
export function catchStrayErrors(calling: AsyncLocalStorage<WorkerHost>): () => void {
  const listener = (error: unknown, origin: NodeJS.UncaughtExceptionOrigin) => {
    if (error instanceof RunStoppedError) return;
    const host = calling.getStore();
    if (host && !host.isOver && origin === "uncaughtException") return host.fail(error);
    console.error(error);
    // No run is to blame, so the application's state is unknown.
    if (!host) process.exit(1);
  };
  process.on("uncaughtException", listener);
  return () => void process.off("uncaughtException", listener);
}
