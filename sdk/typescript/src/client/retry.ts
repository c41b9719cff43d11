/** Which failures are worth another try, and when. */

import { ApiError, ConnectionError } from "./errors.js";

export interface RetryPolicy {
  retries: number;
  retryDelayMs: number;
}

const LONGEST_BACKOFF_MS = 5_000;
/** A server that asks for more patience than this gets an error passed on to the caller instead. */
const LONGEST_RETRY_AFTER_MS = 60_000;
/** The server turns these requests away before it does anything. */
const REFUSALS = ["BACKPRESSURE", "CIRCUIT_BREAKER_OPEN"];

export function isTransient(error: unknown): boolean {
  return error instanceof ConnectionError || (error instanceof ApiError && error.status >= 502 && error.status <= 504);
}

/** Whether the server may have acted on a request that failed in a transient way. */
export function mayHaveCommitted(error: unknown): boolean {
  if (error instanceof ConnectionError) return error.mayHaveArrived;
  return isTransient(error) && !REFUSALS.includes((error as ApiError).code);
}

/** Calls `attempt` until it succeeds, fails in a way that `isSafe` does not allow, or has used up its retries. */
export async function retrying<T>(
  policy: RetryPolicy,
  signal: AbortSignal | undefined,
  isSafe: (error: unknown) => boolean,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      const backoff = Math.min(policy.retryDelayMs * 2 ** failures, LONGEST_BACKOFF_MS) * (0.5 + Math.random() / 2);
      const delay = (error instanceof ApiError ? error.retryAfterMs : undefined) ?? backoff;
      if (failures >= policy.retries || delay > LONGEST_RETRY_AFTER_MS || !isSafe(error)) throw error;
      await pause(delay, signal);
    }
  }
}

export function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = () => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, milliseconds);
    signal?.addEventListener("abort", abort, { once: true });
  });
}
