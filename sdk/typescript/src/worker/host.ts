/** The SDK's host on a worker: one for each run of a handler or a publisher. */

import type { AsyncLocalStorage } from "node:async_hooks";
import type { StepContext } from "../context.js";
import { ErrorType, PermanentError, type StepError } from "../errors.js";
import { sourceOf } from "../events/hooks.js";
import { describeFailure } from "../failure.js";
import type { StepHandler } from "../handler.js";
import type { Folders, Host, HostRequest, HostResponse, Outcome, SavedCheckpoint, WaitStarter } from "../host.js";
import { withoutHost } from "../http/verdict.js";
import type { Registry } from "../registry.js";
import { Run } from "../run.js";
import { checkpointMembers, type OutputLevel, streamItem, writeEvent } from "./bodies.js";
import type { ClaimChannel } from "./channel.js";
import type { Job } from "./messages.js";
import { RunStoppedError } from "./stopped.js";

/** A longer timer would fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** What all runs of a worker share. */
export interface Surroundings {
  registry: Registry;
  secrets: Readonly<Record<string, string | undefined>>;
  calling: AsyncLocalStorage<WorkerHost>;
  isDraining: boolean;
}

/** Gets a run's first outcome, unless it was stopped before that. */
export type Report = (outcome: Outcome, events: string[]) => void;

export class WorkerHost implements Host {
  readonly cancellation = this;
  readonly classify = withoutHost.classify;
  readonly #run: Run;
  readonly #ancestors: Job["ancestors"];
  readonly #cause: Job["cause"];
  readonly #channel: ClaimChannel;
  readonly #worker: Surroundings;
  readonly #report: Report;
  readonly #isPublisher: boolean;
  readonly #events: string[] = [];
  /** Each ends a sleep early, or only clears its timer. */
  readonly #sleeps = new Set<(isStopped: boolean) => void>();
  #serving: { handler: StepHandler; context: StepContext } | undefined;
  #controller: AbortController | undefined;
  #stopReason: StepError | undefined;
  #hasOutcome = false;

  constructor(job: Job, kind: "handler" | "publisher", channel: ClaimChannel, worker: Surroundings, report: Report) {
    this.#run = new Run(job.call, this);
    this.#ancestors = job.ancestors;
    this.#cause = job.cause;
    this.#isPublisher = kind === "publisher";
    this.#channel = channel;
    this.#worker = worker;
    this.#report = report;
  }

  /** Ends when the handler has, even if the run was stopped long before. */
  async run(): Promise<void> {
    const resolve: Registry["resolve"] = (address, context) => this.#resolve(address, context);
    this.#finish(await this.#worker.calling.run(this, () => this.#run.start({ resolve })));
    for (const end of this.#sleeps) end(false);
  }

  get isOver(): boolean {
    return this.#hasOutcome || this.isCancelled;
  }

  get isCancelled(): boolean {
    if (!this.#hasOutcome && this.#channel.isGone) this.stopAsGone();
    return this.#stopReason !== undefined;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.isCancelled) this.#controller.abort(this.#stopReason);
    return this.#controller.signal;
  }

  /** Asks the handler to return, and reports no outcome from now on. */
  stop(reason: StepError): void {
    if (this.#stopReason) return;
    this.#stopReason = reason;
    for (const end of this.#sleeps) end(true);
    // The listeners are the handler's code.
    this.#worker.calling.run(this, () => this.#controller?.abort(reason));
  }

  stopAsGone(): void {
    this.stop(new RunStoppedError("the step's claim is gone, as after a cancel or a timeout"));
  }

  /** For an exception that the handler's own code cannot catch, as in a timer. */
  fail(thrown: unknown): void {
    this.#finish({ tag: "failure", val: describeFailure(thrown, this) });
    this.stop(new RunStoppedError("the step has failed with an uncaught exception"));
    // The handler may be awaiting what that timer was to settle, and would keep its slot for ever.
    this.#run.fail(thrown);
  }

  get folders(): Folders {
    return this.#deny("`context.files` is only for the sandbox; on a worker, use `node:fs`");
  }

  ancestorNames(): string[] {
    this.#throwIfCancelled();
    return [...this.#ancestors.keys()];
  }

  ancestorResult(step: string): string | undefined {
    this.#throwIfCancelled();
    return this.#ancestors.get(step);
  }

  cause(): string | undefined {
    return this.#cause;
  }

  saveCheckpoint(checkpoint: SavedCheckpoint): void {
    this.#throwIfOver();
    if (this.#isPublisher) this.#deny("a publisher cannot save a checkpoint");
    const isAnswered = this.#channel.checkpoint(checkpointMembers(checkpoint));
    this.#throwIfCancelled();
    // Waiting on for a node that is away would stall the whole application.
    if (!isAnswered || this.#worker.isDraining) {
      this.#halt({ tag: "suspended" }, new RunStoppedError("the step is suspended, and goes on from this checkpoint"));
    }
  }

  /** Never throws, as a `catch` or a `finally` that logs must still get to its clean-up. */
  log(level: OutputLevel, message: string): void {
    if (!this.isOver) this.#channel.log(level, message);
  }

  publish(name: string, payload: string, metadata: string | undefined): void {
    if (!this.isOver) this.#events.push(writeEvent(name, payload, metadata));
  }

  writeOutput(name: string, data: string): void {
    this.#throwIfCancelled();
    const error = this.#hasOutcome ? undefined : this.#channel.stream(streamItem(name, data));
    if (error) this.#haltWith(error);
  }

  startTask(): never {
    return this.#denyDurable("start a child task");
  }

  readonly startWait: WaitStarter = ({ signals, taskUuids, timeoutMs = Infinity }, settle) => {
    if (signals.length + taskUuids.length > 0) this.#denyDurable("wait for a signal or a child task");
    this.#throwIfCancelled();
    const deadline = performance.now() + timeoutMs;
    let timer: NodeJS.Timeout;
    const arm = () => {
      const tick = () => {
        // Node's timers may fire within the last millisecond.
        if (performance.now() < deadline) return arm();
        end(false);
        settle();
      };
      timer = setTimeout(tick, Math.min(Math.max(deadline - performance.now(), 0), MAX_TIMER_MS));
    };
    const end = (isStopped: boolean) => {
      clearTimeout(timer);
      this.#sleeps.delete(end);
      if (isStopped) settle({ index: 0, answer: { json: "null" } });
    };
    arm();
    this.#sleeps.add(end);
    return () => end(false);
  };

  secret(name: string): string {
    this.#throwIfCancelled();
    const { secrets } = this.#worker;
    const variable = `STEPWELL_SECRET_${name.replace(/[^A-Za-z0-9]/gu, "_").toUpperCase()}`;
    const value = (Object.hasOwn(secrets, name) ? secrets[name] : undefined) ?? process.env[variable];
    return value ?? this.#deny(`the worker has no secret \`${name}\`; set ${variable}, or add it to \`secrets\``);
  }

  sendHttp(request: HostRequest): HostResponse {
    this.#throwIfOver();
    const answer = this.#channel.sendHttp(request);
    this.#throwIfCancelled();
    if (answer && "response" in answer) return answer.response;
    throw Object.assign(new Error("the request failed"), { payload: answer?.fault });
  }

  runSql(): never {
    return this.#deny("`context.sql` is only for the sandbox; on a worker, use the application's own connection");
  }

  backtrace(error: Error): string | undefined {
    return error.stack?.match(/^\s+at .*/gm)?.join("\n");
  }

  isOutOfMemory(): boolean {
    return false;
  }

  callingContext(instance: object): StepContext | undefined {
    const calling = this.#worker.calling.getStore();
    const serving = calling ? calling.#serving : undefined;
    if (!serving) return undefined;
    const { handler, context } = serving;
    return instance === handler || instance === sourceOf(handler.constructor) ? context : undefined;
  }

  /** Notes what serves the run, and guards its sleeps. In `Run` itself, both would cost every sandbox fuel. */
  #resolve(...[address, context]: Parameters<Registry["resolve"]>): StepHandler | Promise<StepHandler> {
    const sleep = context.sleep.bind(context);
    context.sleep = (...given) => {
      const slept = sleep(...given);
      // A cancel rejects it, and Node ends the process at a rejection that nothing awaits yet.
      slept.catch(() => {});
      return slept;
    };
    const note = (handler: StepHandler) => {
      this.#serving = { handler, context };
      return handler;
    };
    const found = this.#worker.registry.resolve(address, context);
    return found instanceof Promise ? found.then(note) : note(found);
  }

  #throwIfCancelled(): void {
    if (this.isCancelled) throw this.#stopReason;
  }

  #throwIfOver(): void {
    this.#throwIfCancelled();
    if (this.#hasOutcome) throw new RunStoppedError("the step's handler has returned; await this call before that");
  }

  #finish(outcome: Outcome): void {
    if (this.isOver) return;
    this.#hasOutcome = true;
    this.#report(outcome, this.#events);
  }

  /** Ends the run as the sandbox would, whatever the handler catches. */
  #halt(outcome: Outcome, reason: StepError): never {
    this.#finish(outcome);
    this.stop(reason);
    throw this.#stopReason;
  }

  #haltWith(error: StepError): never {
    return this.#halt({ tag: "failure", val: describeFailure(error, this) }, new RunStoppedError(error.message));
  }

  #deny(message: string): never {
    return this.#haltWith(new PermanentError(message, { type: ErrorType.CAPABILITY_DENIED }));
  }

  #denyDurable(action: string): never {
    return this.#deny(`a step on a worker cannot ${action}; replace its \`worker\` with \`durable: true\``);
  }
}
