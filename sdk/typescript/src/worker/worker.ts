/** Starts the worker's own thread, and runs the claims that it brings. */

import { AsyncLocalStorage } from "node:async_hooks";
import { hostname } from "node:os";
import { MessageChannel, Worker as Thread } from "node:worker_threads";
import { serverOf } from "../client/options.js";
import type { Registry } from "../registry.js";
import { endingOf, list, release, writePublished } from "./bodies.js";
import { ClaimChannel, type Ports } from "./channel.js";
import { MAX_TIMER_MS, type Report, type Surroundings, WorkerHost } from "./host.js";
import type { FromThread, Job, ThreadSettings, ToThread } from "./messages.js";
import type { WorkerOptions } from "./options.js";
import { captureConsole, catchStrayErrors, onSignals } from "./process.js";
import { RunStoppedError } from "./stopped.js";

export interface Settings extends Omit<WorkerOptions, "handlers"> {
  /** For the command, whose process has no other application to disturb. */
  catchStrayErrors?: boolean;
}

interface Running {
  kind: "handler" | "publisher";
  channel: ClaimChannel;
}

export class QueueWorker {
  /** Settles when the first poll has ended. */
  readonly started: Promise<void>;
  readonly stopped: Promise<void>;
  readonly #ports: Ports;
  readonly #surroundings: Surroundings;
  readonly #running = new Map<WorkerHost, Running>();
  readonly #drainMs: number;
  readonly #warn: (message: string) => void;
  #drainTimer: NodeJS.Timeout | undefined;
  #hasExited = false;

  constructor(registry: Registry, settings: Settings) {
    const { queue, name = `${hostname()}:${process.pid}`, concurrency = 10, drainSeconds = 30 } = settings;
    const { url, headers } = serverOf(settings);
    const calling = new AsyncLocalStorage<WorkerHost>();
    this.#surroundings = { registry, secrets: settings.secrets ?? {}, calling, isDraining: false };
    this.#drainMs = Math.min(drainSeconds * 1000, MAX_TIMER_MS);
    this.#warn = settings.onWarning ?? ((message) => console.warn(`stepwell worker: ${message}`));

    const { port1, port2 } = new MessageChannel();
    const workerData: ThreadSettings = { url, headers, queue, name, concurrency, httpAnswers: port2 };
    // Without the application's flags, or its loaders and preloaded code would start again in the thread.
    const thread = new Thread(new URL("./thread/main.js", import.meta.url), {
      workerData,
      transferList: [port2],
      execArgv: [],
    });
    this.#ports = { thread, httpAnswers: port1 };

    const undos = [
      settings.handleSignals && onSignals(() => (this.#surroundings.isDraining ? this.#close() : void this.stop())),
      settings.captureConsole && captureConsole(calling),
      settings.catchStrayErrors && catchStrayErrors(calling),
    ];
    this.stopped = new Promise((resolve, reject) => {
      thread.on("error", reject);
      thread.on("exit", () => {
        this.#hasExited = true;
        clearTimeout(this.#drainTimer);
        for (const undo of undos) if (undo) undo();
        resolve();
      });
    });
    this.started = new Promise((resolve, reject) => {
      thread.on("message", (message: FromThread) => {
        if (message.type !== "started") this.#receive(message);
        else if (message.refusal) reject(new Error(message.refusal));
        else resolve();
      });
      this.stopped.then(resolve, (error) => {
        reject(error);
        this.#warn(`the worker has stopped, as its thread failed: ${error}`);
      });
    });
  }

  stop(): Promise<void> {
    if (!this.#surroundings.isDraining && !this.#hasExited) {
      this.#surroundings.isDraining = true;
      this.#post({ type: "drain" });
      this.#drainTimer = setTimeout(() => this.#close(), this.#drainMs);
    }
    return this.stopped;
  }

  /** A publisher is left to finish, as releasing its claim would drop a result. */
  #close(): void {
    for (const [host, { kind, channel }] of this.#running) {
      if (kind === "publisher" || host.isOver) continue;
      channel.post({ type: "end", ending: release("interrupted") });
      host.stop(new RunStoppedError("the worker has stopped, and has handed the step back"));
    }
    this.#post({ type: "close" });
  }

  #post(message: ToThread): void {
    this.#ports.thread.postMessage(message);
  }

  #receive(message: Exclude<FromThread, { type: "started" }>): void {
    if (message.type === "warning") {
      this.#warn(message.message);
    } else if (message.type === "gone") {
      for (const [host, { channel }] of this.#running) if (channel.id === message.id) host.stopAsGone();
    } else {
      const channel = new ClaimChannel(message.id, message.cells, this.#ports);
      const work = message.type === "run" ? this.#runStep(message.job, channel) : this.#publish(message.jobs, channel);
      void work.finally(() => channel.post({ type: "returned" }));
    }
  }

  async #runStep(job: Job, channel: ClaimChannel): Promise<void> {
    if (this.#surroundings.isDraining) return channel.post({ type: "end", ending: release("unstarted") });
    await this.#run(job, { kind: "handler", channel }, (outcome, events) =>
      channel.post({ type: "end", ending: endingOf(outcome, events) }),
    );
  }

  async #publish(jobs: Job[], channel: ClaimChannel): Promise<void> {
    const published: string[] = [];
    const report: Report = (outcome, events) => published.push(writePublished(outcome, events));
    for (const job of jobs) await this.#run(job, { kind: "publisher", channel }, report);
    channel.post({ type: "published", json: list(published) });
  }

  async #run(job: Job, running: Running, report: Report): Promise<void> {
    // It can go while another handler holds up the event loop.
    if (running.channel.isGone) return;
    const host = new WorkerHost(job, running.kind, running.channel, this.#surroundings, report);
    this.#running.set(host, running);
    await host.run();
    this.#running.delete(host);
  }
}
