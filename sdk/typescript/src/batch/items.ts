/** The loop behind `processItems`. */

import type { StepContext } from "../context.js";
import { requireCount } from "../count.js";
import { StepError, validationError } from "../errors.js";
import { messageOf } from "../failure.js";
import type { Unchecked } from "../json.js";
import type { Run } from "../run.js";
import type { BatchWorkerContext } from "./worker-context.js";

/** Returns the new accumulated value. */
export type HandleItem<Item, Value> = (item: Item, accumulated: Value) => Value | Promise<Value>;

export interface ProcessOptions<Item, Value> {
  /** The batch's items, in the same order on every run. By default, the whole numbers between its cursors. */
  items?: Iterable<Item> | AsyncIterable<Item>;
  /** The first accumulated value; by default `null`. It must be JSON, as must each later one. */
  initial?: Value;
  /** By default 1000. */
  checkpointEvery?: number;
}

export interface FailedItem<Item = Unchecked> {
  item: Item;
  error: string;
}

export interface BatchReport<Item = Unchecked, Value = Unchecked> {
  items_processed: number;
  items_succeeded: number;
  items_failed: number;
  /** The first 100 failures under `continue_on_failure`. */
  errors: FailedItem<Item>[];
  /** Every failure under `isolate`. */
  isolated_items: FailedItem<Item>[];
  accumulated: Value;
  no_op?: true;
}

export const MOST_ERRORS_KEPT = 100;

export class ItemLoop<Item, Value> {
  readonly #batch: BatchWorkerContext;
  readonly #context: StepContext;
  readonly #run: Run;
  readonly #handle: HandleItem<Item, Value>;
  readonly #items: ProcessOptions<Item, Value>["items"];
  readonly #checkpointEvery: number;
  readonly #report: BatchReport<Item, Value>;
  /** How many items the last checkpoint covers. */
  #saved: number;

  constructor(
    batch: BatchWorkerContext,
    context: StepContext,
    run: Run,
    handle: HandleItem<Item, Value>,
    { items, initial, checkpointEvery = 1000 }: ProcessOptions<Item, Value>,
  ) {
    // Left to the loop, this would count as a failure of every item.
    if (typeof handle !== "function") throw validationError("processItems takes a function, and then its options");
    this.#batch = batch;
    this.#context = context;
    this.#run = run;
    this.#handle = handle;
    this.#items = items;
    this.#checkpointEvery = requireCount(checkpointEvery, "checkpointEvery", 1);
    this.#report = context.hasCheckpoint() ? savedReport(context) : emptyReport(initial ?? null);
    this.#saved = this.#report.items_processed;
  }

  async finish(): Promise<BatchReport<Item, Value>> {
    if (this.#batch.isNoOp) return { ...this.#report, no_op: true };
    const items: Unchecked = this.#items ?? this.#restOfRange();
    let toSkip = this.#items ? this.#saved : 0;
    // Promises are dear in the sandbox, so an item costs one only if it or its handling is asynchronous.
    if (items[Symbol.asyncIterator]) {
      for await (const item of items) {
        if (toSkip > 0) toSkip--;
        else await this.#process(item);
      }
    } else {
      for (const item of items) {
        if (toSkip > 0) toSkip--;
        else {
          const pending = this.#process(item);
          if (pending) await pending;
        }
      }
    }
    if (toSkip === 0) return this.#report;
    const fault = `the checkpoint covers ${this.#saved} items, but there are now only ${this.#saved - toSkip}`;
    throw validationError(`${fault}; \`items\` must give the whole batch, in the same order, on every run`);
  }

  *#restOfRange(): Generator<number | bigint> {
    const { startCursor, endCursor } = this.#batch;
    if (![startCursor, endCursor].every((cursor) => typeof cursor === "bigint" || Number.isSafeInteger(cursor))) {
      throw validationError("the batch's cursors are not whole numbers; give processItems its `items`");
    }
    for (let item = this.#rangeAt(this.#saved); item < endCursor; item++) yield item;
  }

  #rangeAt(done: number): number | bigint {
    const { startCursor, endCursor } = this.#batch;
    const isLong = typeof startCursor === "bigint" || typeof endCursor === "bigint";
    return isLong ? BigInt(startCursor) + BigInt(done) : startCursor + done;
  }

  #process(item: Item): Promise<void> | undefined {
    let answer: Unchecked;
    try {
      answer = this.#handle(item, this.#report.accumulated);
    } catch (thrown) {
      this.#failed(item, thrown);
      return undefined;
    }
    if (typeof answer?.then === "function") {
      return Promise.resolve(answer).then(
        (value) => this.#succeeded(value),
        (thrown) => this.#failed(item, thrown),
      );
    }
    this.#succeeded(answer);
    return undefined;
  }

  #succeeded(accumulated: Unchecked): void {
    this.#report.accumulated = accumulated ?? null;
    this.#report.items_succeeded++;
    this.#advance();
  }

  #failed(item: Item, thrown: unknown): void {
    if (this.#run.hasEnded || this.#run.host.isOutOfMemory(thrown)) throw thrown;
    const report = this.#report;
    const strategy = this.#batch.failureStrategy;
    // A retryable error is about the world and not the item, so no strategy may write the item off for it.
    if (strategy === "fail_fast" || (thrown instanceof StepError && thrown.retryable)) {
      if (report.items_processed > this.#saved) this.#save();
      throw thrown;
    }
    const failure = { item, error: messageOf(thrown, this.#run.host) };
    if (strategy === "isolate") report.isolated_items.push(failure);
    else if (report.errors.length < MOST_ERRORS_KEPT) report.errors.push(failure);
    report.items_failed++;
    this.#advance();
  }

  #advance(): void {
    if (++this.#report.items_processed % this.#checkpointEvery === 0) this.#save();
  }

  #save(): void {
    const done = this.#report.items_processed;
    const cursor = this.#items ? done : this.#rangeAt(done);
    this.#context.saveCheckpoint({ cursor, itemsProcessed: done, accumulatedResults: this.#report });
    this.#saved = done;
  }
}

function emptyReport(accumulated: Unchecked): BatchReport {
  return { items_processed: 0, items_succeeded: 0, items_failed: 0, errors: [], isolated_items: [], accumulated };
}

function savedReport(context: StepContext): BatchReport {
  const report = context.accumulatedResults;
  if (report?.items_processed === context.checkpointItemsProcessed && Array.isArray(report.isolated_items)) {
    return report;
  }
  throw validationError("the step's checkpoint is not one that processItems saved; reset the step without it");
}
