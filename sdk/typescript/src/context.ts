import { type BatchWorkerContext, readBatchContext } from "./batch/worker-context.js";
import { type Cause, readCause, type TriggerEvent } from "./cause.js";
import { ChildTask, type FirstArrival, type WaitForAnyOptions } from "./durable/child.js";
import { type AbortOptions, readAnswer, requireDuration, requireText, type WaitOptions, wait } from "./durable/wait.js";
import { ErrorType, validationError } from "./errors.js";
import { type DomainEvent, readEvent } from "./events/event.js";
import { sendEventOrWarn } from "./events/send.js";
import { Files } from "./files/files.js";
import { formatLine } from "./format.js";
import type { Host, LogLevel, SavedCheckpoint } from "./host.js";
import { Http } from "./http/http.js";
import { parseJson, type Unchecked, writeJson } from "./json.js";
import type { Run } from "./run.js";
import { type Schema, validate } from "./schema.js";
import { Database } from "./sql/database.js";

/** How far a long step has come. */
export interface Checkpoint {
  /** Where to go on from: any JSON. */
  cursor: Unchecked;
  itemsProcessed?: number | bigint;
  /** What has been worked out so far: any JSON. */
  accumulatedResults?: Unchecked;
}

/** Writes to the step's log. Each method takes what `console.log` takes. */
export type Logger = Record<LogLevel, (...values: unknown[]) => void>;

/** Ancestors' results by name, in Tasker's envelope. */
export type DependencyResults = Record<string, { success: true; result: Unchecked }>;

/** What a handler knows about its step, and its way to the host. Whatever is missing reads as `null`. */
export class StepContext {
  readonly #run: Run;
  #inputData: Record<string, Unchecked> | undefined;
  #stepConfig: Record<string, Unchecked> | undefined;
  #cause: Cause | undefined;
  #results: Map<string, unknown> | undefined;
  #envelopes: DependencyResults | undefined;
  #databases: Map<string, Database> | undefined;

  /** Contexts come from the sandbox, from a worker, or from `FakeStep` in a test. */
  constructor(run: Run) {
    this.#run = run;
  }

  /** For the SDK's own classes. */
  static runOf(context: StepContext): Run {
    return context.#run;
  }

  /** An instance may serve several runs. On a worker they overlap, so its latest need not be the one that is calling. */
  static ofCaller(instance: object, latest: StepContext | undefined): StepContext | undefined {
    return latest && (latest.#run.host.callingContext?.(instance) ?? latest);
  }

  get taskUuid(): string {
    return this.#run.call.taskUuid;
  }

  /** The same on every attempt, so it serves as an idempotency key. */
  get stepUuid(): string {
    return this.#run.call.stepUuid;
  }

  get correlationId(): string {
    return this.#run.call.correlationId;
  }

  get stepName(): string {
    return this.#run.call.stepName;
  }

  /** The template's `callable`. */
  get handlerName(): string {
    return this.#run.call.callable;
  }

  /** Counts from 1. Going on after a suspension or a lost node is the same attempt. */
  get attempt(): number {
    return this.#run.call.attempt;
  }

  get maxAttempts(): number {
    return this.#run.call.maxAttempts;
  }

  /** How many attempts came before this one. */
  get retryCount(): number {
    return this.attempt - 1;
  }

  /** Tasker's name for {@link maxAttempts}. */
  get maxRetries(): number {
    return this.maxAttempts;
  }

  isRetry(): boolean {
    return this.attempt > 1;
  }

  /** Whether a failure now is final. */
  isLastRetry(): boolean {
    return this.attempt >= this.maxAttempts;
  }

  /** On a worker, whether the run has been stopped, as by a cancel or a timeout. Never in the sandbox. */
  get cancelled(): boolean {
    return this.#run.host.cancellation?.isCancelled ?? false;
  }

  /** Fires when {@link cancelled} becomes true. Give it to `fetch` and its like. */
  get abortSignal(): AbortSignal {
    return (this.#run.host.cancellation ?? new AbortController()).signal;
  }

  /** The task's context. */
  get inputData(): Record<string, Unchecked> {
    this.#inputData ??= parseJson(this.#run.call.context);
    return this.#inputData as Record<string, Unchecked>;
  }

  /** The step's `handler.initialization`. */
  get stepConfig(): Record<string, Unchecked> {
    this.#stepConfig ??= parseJson(this.#run.call.config);
    return this.#stepConfig as Record<string, Unchecked>;
  }

  /** What the engine gives this step alone. */
  get stepInputs(): Record<string, Unchecked> {
    return parseJson(this.#run.call.inputs ?? "{}");
  }

  /** The step's share of a batch, if it is a batch worker. */
  get batchContext(): BatchWorkerContext | null {
    return readBatchContext(this, this.#run);
  }

  /** The event that a subscriber is called for. */
  get event(): DomainEvent | null {
    const { event } = this.stepInputs;
    return event ? readEvent(event) : null;
  }

  /** The time that a schedule started this task for, however late it runs. */
  get scheduledFor(): Date | null {
    this.#cause ??= readCause(this.#run.host.cause());
    return this.#cause.scheduledFor;
  }

  /** The event or the webhook's delivery that started this task. */
  get triggerEvent(): TriggerEvent | null {
    this.#cause ??= readCause(this.#run.host.cause());
    return this.#cause.triggerEvent;
  }

  /** The folders in the step's `capabilities.dirs`. */
  get files(): Files {
    return new Files(this.#run);
  }

  /** Sends requests to the origins in the step's `capabilities.http`. */
  get http(): Http {
    return new Http(this.#run.host);
  }

  /** A placeholder, which the host swaps for the secret in a request. Only a `readable` secret gives its value. */
  secret(name: string): string {
    return this.#run.host.secret(requireName(name, "secrets"));
  }

  /** One of the databases in the step's `capabilities.sql`. */
  sql(name: string): Database {
    this.#databases ??= new Map();
    const database = this.#databases.get(name) ?? new Database(this.#run.host, requireName(name, "sql"));
    this.#databases.set(name, database);
    return database;
  }

  getInput<T = Unchecked>(key: string): T | null {
    return member(this.inputData, key);
  }

  getInputOr<T>(key: string, fallback: T): T {
    return this.getInput<T>(key) ?? fallback;
  }

  /** The task's context as the schema gives it. One that does not fit fails the step with `validation_error`. */
  parseInput<T>(schema: Schema<T>): Promise<T> {
    return validate(schema, this.inputData, "the task's context", ErrorType.VALIDATION_ERROR);
  }

  getConfig<T = Unchecked>(key: string): T | null {
    return member(this.stepConfig, key);
  }

  /** The result of a step that this one depends on, directly or not. */
  getDependencyResult<T = Unchecked>(step: string): T | null {
    this.#results ??= new Map();
    if (!this.#results.has(step)) this.#results.set(step, parseJson(this.#run.host.ancestorResult(step) ?? "null"));
    return this.#results.get(step) as T | null;
  }

  /** A value inside an ancestor's result, by the keys that lead to it. */
  getDependencyField<T = Unchecked>(step: string, ...path: (string | number)[]): T | null {
    return path.reduce<Unchecked>(member, this.getDependencyResult(step));
  }

  /** The names of the completed ancestors, in the template's order. */
  getDependencyResultKeys(): string[] {
    return this.#run.host.ancestorNames();
  }

  /** The results of the ancestors whose names begin with `prefix`, in the template's order. */
  getAllDependencyResults<T = Unchecked>(prefix: string): T[] {
    const steps = this.getDependencyResultKeys().filter((step) => step.startsWith(prefix));
    return steps.map((step) => this.getDependencyResult(step) as T);
  }

  /** The same results one at a time. None is kept, so a batch of any size fits in memory. */
  *eachDependencyResult<T = Unchecked>(prefix: string): Generator<T, void> {
    for (const step of this.getDependencyResultKeys()) {
      if (step.startsWith(prefix)) yield parseJson(this.#run.host.ancestorResult(step) ?? "null");
    }
  }

  /** Every ancestor's result in Tasker's envelope. Each is fetched when its `result` is first read. */
  get dependencyResults(): DependencyResults {
    this.#envelopes ??= Object.fromEntries(this.getDependencyResultKeys().map((step) => [step, envelope(this, step)]));
    return this.#envelopes;
  }

  hasCheckpoint(): boolean {
    return this.#run.checkpoint !== undefined;
  }

  /** The last checkpoint that any run of this step saved. */
  get checkpoint(): Checkpoint | null {
    return this.#run.checkpoint ? readCheckpoint(this.#run.checkpoint) : null;
  }

  get checkpointCursor(): Unchecked {
    return parseJson(this.#run.checkpoint?.cursor ?? "null");
  }

  get checkpointItemsProcessed(): number {
    return Number(this.#run.checkpoint?.itemsProcessed ?? 0);
  }

  get accumulatedResults(): Unchecked {
    return parseJson(this.#run.checkpoint?.accumulatedResults ?? "null");
  }

  /**
   * Commits the step's progress, and starts its fuel and timeout afresh.
   *
   * The host may end the run here and call the handler again later, so begin a handler by reading the checkpoint.
   */
  saveCheckpoint(checkpoint: Checkpoint): void {
    this.#run.save(writeCheckpoint(checkpoint));
  }

  /** Commits the step's progress and gives up its slot. Return or await the promise, which never settles. */
  checkpointYield(checkpoint: Checkpoint): Promise<never> {
    this.saveCheckpoint(checkpoint);
    this.#run.end({ tag: "suspended" });
    return new Promise(() => {});
  }

  /** Adds a detail that the API shows beside the result. Later steps don't see it. */
  setMetadata(key: string, value: unknown): void {
    this.#run.metadata = { ...this.#run.metadata, [key]: value };
  }

  /**
   * Gives an event of the step's `publishes_events` this payload, in place of the step's result. Each call is one event.
   *
   * It never fails the step: an event that is not JSON is dropped, and the log says why.
   */
  publish(name: string, payload: unknown, metadata?: object | null): void {
    sendEventOrWarn(this.#run, name, payload, metadata);
  }

  /** Adds an item to the task's live output. */
  stream(name: string, data: unknown): void {
    const json = writeJson(data, "the streamed item", ErrorType.VALIDATION_ERROR);
    this.#run.host.writeOutput(requireText(name, "a streamed item's name"), json);
  }

  /** A durable step holds no sandbox during a long sleep. */
  async sleep(milliseconds: number, { signal }: AbortOptions = {}): Promise<void> {
    const timeoutMs = requireDuration(milliseconds, "the sleep's length");
    // Only a worker ends a sleep early, when it stops the run.
    if (await wait(this.#run, {}, { timeoutMs, signal })) throw this.abortSignal.reason;
  }

  /** In a durable step, gives the payload of the task's next signal of this name, or `null` at the timeout. */
  async waitForSignal<T = Unchecked>(name: string, options: WaitOptions = {}): Promise<T | null> {
    const arrival = await wait(this.#run, { signals: [name] }, options);
    return arrival ? readAnswer(arrival.answer) : null;
  }

  /** In a durable step, starts a child task. `template` is `NAMESPACE/NAME` or `NAMESPACE/NAME@VERSION`. */
  startTask(template: string, context: object = {}): ChildTask {
    const json = writeJson(context, "the child's context", ErrorType.VALIDATION_ERROR);
    return this.child(this.#run.host.startTask(requireText(template, "a child's template"), json));
  }

  /** A child that this step has started, as before its last checkpoint. */
  child(taskUuid: string): ChildTask {
    return new ChildTask(this.#run, taskUuid);
  }

  /**
   * In a durable step, gives the first signal to come or child to end, or `null` at the timeout.
   *
   * Unlike `Promise.race`, it gives up the other waits, so that their signals stay queued.
   */
  waitForAny(options: WaitForAnyOptions = {}): Promise<FirstArrival | null> {
    return ChildTask.waitForAny(this.#run, options);
  }

  get logger(): Logger {
    return loggerOn(this.#run.host);
  }
}

export function loggerOn(host: Pick<Host, "log" | "backtrace">): Logger {
  const at =
    (level: LogLevel) =>
    (...values: unknown[]) =>
      host.log(level, formatLine(values, host));
  return { trace: at("trace"), debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

export function writeCheckpoint({ cursor, itemsProcessed = 0, accumulatedResults }: Checkpoint): SavedCheckpoint {
  if (!(itemsProcessed >= 0 && Number.isInteger(Number(itemsProcessed)))) {
    throw new RangeError(`a checkpoint's itemsProcessed must be a whole number from 0 up, not ${itemsProcessed}`);
  }
  return {
    cursor: writeJson(cursor, "the checkpoint's cursor"),
    itemsProcessed: BigInt(itemsProcessed),
    accumulatedResults:
      accumulatedResults === undefined
        ? undefined
        : writeJson(accumulatedResults, "the checkpoint's accumulatedResults"),
  };
}

export function readCheckpoint(saved: SavedCheckpoint): Checkpoint {
  return {
    cursor: parseJson(saved.cursor),
    itemsProcessed: Number(saved.itemsProcessed),
    accumulatedResults: parseJson(saved.accumulatedResults ?? "null"),
  };
}

function requireName(name: unknown, capability: string): string {
  if (typeof name === "string") return name;
  throw validationError(`the name is ${name}; give one that the step's \`capabilities.${capability}\` lists`);
}

function envelope(context: StepContext, step: string): DependencyResults[string] {
  return {
    success: true,
    get result() {
      return context.getDependencyResult(step);
    },
  };
}

/** Only a value's own members count: `constructor` is missing like any other key. */
function member(container: Unchecked, key: string | number): Unchecked {
  return typeof container === "object" && container !== null && Object.hasOwn(container, key) ? container[key] : null;
}
