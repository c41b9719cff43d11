import type { Host } from "../host.js";
import { retryAfterMs } from "./retry-after.js";

/** Stands in for the host's rule in a unit test. */
export const withoutHost: Pick<Host, "classify"> = {
  classify(status, retryAfter) {
    const wait = retryAfterMs(retryAfter ?? null);
    const retryable = status === 408 || status === 429 || status >= 500;
    return { retryable, retryAfterMs: wait === undefined ? undefined : BigInt(wait) };
  },
};
