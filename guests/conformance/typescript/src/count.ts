import { RetryableError, type StepContext, StepHandler } from "stepwell";
import * as v from "valibot";
import { sleep, spin } from "./helpers.js";

const Counting = v.object({
  items: v.number(),
  every: v.number(),
  /** The first attempt fails after this many items. */
  fail_after: v.nullish(v.number()),
  yields: v.optional(v.boolean(), false),
  catch_all: v.optional(v.boolean(), false),
  nap_ms: v.optional(v.number(), 0),
  spins: v.optional(v.number(), 0),
});

/** Counts items, with a checkpoint after each `every`. `nap_ms` and `spins` are the cost of an item. */
export class Count extends StepHandler {
  static handlerName = "count";

  async call(context: StepContext) {
    const job = await context.parseInput(Counting);
    const startedAt: number = context.checkpointCursor ?? 0;
    let total: number = context.accumulatedResults ?? 0;
    for (let done = startedAt + 1; done <= job.items; done++) {
      if (job.nap_ms > 0) await sleep(job.nap_ms);
      spin(job.spins);
      total++;
      if (job.fail_after === done && !context.isRetry()) throw new RetryableError(`stopped after item ${done}`);
      if (done % job.every !== 0) continue;
      const checkpoint = { cursor: done, itemsProcessed: done, accumulatedResults: total };
      try {
        if (job.yields) await this.checkpointYield(checkpoint);
        else context.saveCheckpoint(checkpoint);
      } catch (error) {
        if (!job.catch_all) throw error;
      }
    }
    return this.success({ total, started_at: startedAt });
  }
}
