/** The host's waits as promises. */

import { PermanentError, RetryableError, validationError } from "../errors.js";
import type { Arrival, WaitAnswer, WaitRequest } from "../host.js";
import { parseJson, type Unchecked } from "../json.js";
import type { Run } from "../run.js";

export interface AbortOptions {
  /** Gives the wait up, which then takes nothing and rejects with the abort's reason. */
  signal?: AbortSignal | undefined;
}

export interface WaitOptions extends AbortOptions {
  /** After this long the wait gives `null`. Default: no limit. */
  timeoutMs?: number | null | undefined;
}

type Sources = Partial<Omit<WaitRequest, "timeoutMs">>;

/** Gives nothing at the timeout. */
export function wait(run: Run, sources: Sources, options: WaitOptions): Promise<Arrival | undefined> {
  return new Promise((resolve, reject) => {
    // A bare number would be ignored, and the wait would have no timeout.
    if (typeof options !== "object") throw validationError(`the options are ${options}; give { timeoutMs, signal }`);
    const { timeoutMs, signal } = options;
    const { signals = [], taskUuids = [] } = sources;
    for (const name of signals) requireText(name, "a signal's name");
    const limit = timeoutMs === undefined || timeoutMs === null ? undefined : requireDuration(timeoutMs, "timeoutMs");
    signal?.throwIfAborted();
    // Nothing could use the answer, and the wait would outlive its run.
    if (run.hasEnded) return;

    const abort = () => {
      stop();
      reject(signal?.reason);
    };
    const stop = run.host.startWait({ signals, taskUuids, timeoutMs: limit }, (arrival) => {
      signal?.removeEventListener("abort", abort);
      resolve(arrival);
    });
    signal?.addEventListener("abort", abort, { once: true });
  });
}

export function readAnswer(answer: WaitAnswer): Unchecked {
  if ("json" in answer) return parseJson(answer.json);
  const { code, message, retryable } = answer.fault;
  throw new (retryable ? RetryableError : PermanentError)(message, { type: code });
}

/** A duration below zero is zero, so that a wait until a time that has passed ends at once. */
export function requireDuration(value: unknown, name: string): number {
  if (typeof value === "number" && value <= Number.MAX_SAFE_INTEGER) return Math.max(value, 0);
  const shown = typeof value === "string" ? JSON.stringify(value) : String(value);
  throw validationError(`${name} is ${shown}; give a number of milliseconds up to 2^53 - 1`);
}

export function requireText(value: unknown, name: string): string {
  if (typeof value === "string") return value;
  throw validationError(`${name} is ${String(value)}; give a string`);
}
