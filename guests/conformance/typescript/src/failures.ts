import { defineHandler, PermanentError, RetryableError } from "stepwell";
import * as v from "valibot";
import { explode } from "./helpers.js";

const Flaky = v.object({ failures: v.number(), retry_after_ms: v.nullish(v.number()) });

defineHandler("flaky", { inputs: Flaky }, ({ failures, retry_after_ms, context }) => {
  context.logger.info(`attempt ${context.attempt}`);
  if (context.attempt > failures) return { attempt: context.attempt };
  throw new RetryableError(`failure ${context.attempt} of ${failures}`, { retryAfterMs: retry_after_ms ?? undefined });
});

defineHandler("fail", { inputs: { message: "message" } }, ({ message }) => {
  throw new PermanentError(message ?? "declined", { code: "card_declined", metadata: { tries: 1 } });
});

defineHandler("crash", { inputs: { message: "message" } }, ({ message }) => explode(message));

defineHandler("not_json", { inputs: v.object({ kind: v.picklist(["nan", "set", "cycle"]) }) }, ({ kind }) => {
  const outer: { bad?: unknown } = {};
  outer.bad = { nan: Number.NaN, set: new Set([1]), cycle: outer }[kind];
  return { outer };
});

defineHandler("allocate", { inputs: { atOnce: "at_once" } }, ({ atOnce }) => {
  if (atOnce) return new Uint8Array(3 * 2 ** 30).length;
  const hoard: Uint8Array[] = [];
  try {
    for (;;) hoard.push(new Uint8Array(2 ** 20));
  } catch {
    return { survived: hoard.length };
  }
});
