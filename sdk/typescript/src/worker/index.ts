/** Runs handlers in this Node process, for the steps that have `worker: QUEUE`. */

import { Registry } from "../registry.js";
import { checkOptions, type WorkerOptions } from "./options.js";
import { QueueWorker } from "./worker.js";

export { RunStoppedError } from "./stopped.js";
export type { WorkerOptions };

export interface Worker {
  /** Polls no more, lets running handlers go on for the drain period, and hands the rest back. Gives `stopped`. */
  stop(): Promise<void>;
  readonly stopped: Promise<void>;
}

/** Gives the worker after its first poll. It rejects if a node refuses that, and not if none answers. */
export async function startWorker(options: WorkerOptions): Promise<Worker> {
  checkOptions(options);
  const worker = new QueueWorker(Registry.of(options.handlers, new Map()), options);
  await worker.started;
  return worker;
}
