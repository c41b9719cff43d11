/** Runs a handler natively, under any test runner, with no server and no sandbox. */

import { type Checkpoint, readCheckpoint, StepContext, writeCheckpoint } from "./context.js";
import { ErrorType, type Metadata, PermanentError, StepError } from "./errors.js";
import { classOf, EventHooks, isHooksSource } from "./events/hooks.js";
import type { EventDeclaration } from "./events/publish-context.js";
import type { BasePublisher } from "./events/publisher.js";
import type { PublisherClass, SubscriberClass } from "./events/registries.js";
import { UNUSABLE_PAYLOAD } from "./events/send.js";
import type { BaseSubscriber } from "./events/subscriber.js";
import type { HandlerClass } from "./handler.js";
import type { Call, Failure, Folders, Host, LogLevel, Outcome, SavedCheckpoint } from "./host.js";
import { type Fetch, fetchOn } from "./http/fetch.js";
import { withoutHost } from "./http/verdict.js";
import { parseJson, type Unchecked, writeJson } from "./json.js";
import { Registry } from "./registry.js";
import { BaseResolver } from "./resolver.js";
import { Run } from "./run.js";
import { type FakeBatch, type FakeBatchConfig, type RecordedPlan, readPlan, stepInputs } from "./testing/batch.js";
import { type FakeTriggerEvent, writeCause } from "./testing/cause.js";
import {
  FAKE_IDS,
  type FakeEventMetadata,
  type FakeOutcome,
  type PublishedEvent,
  publisherCall,
  subscriberCall,
} from "./testing/events.js";
import { fakeFolders } from "./testing/folders.js";
import { FakeHttp, type FakeResponse, type SentRequest } from "./testing/http.js";
import type { Script } from "./testing/script.js";
import { type FakeRows, FakeSql, type SentStatement } from "./testing/sql.js";
import { type FakeChild, FakeWaits, type StartedTask } from "./testing/waits.js";

export type {
  FakeBatch,
  FakeBatchConfig,
  FakeChild,
  FakeEventMetadata,
  FakeOutcome,
  FakeResponse,
  FakeRows,
  FakeTriggerEvent,
  PublishedEvent,
  RecordedPlan,
  SentRequest,
  SentStatement,
  StartedTask,
};

type Handler = HandlerClass | BaseResolver;
type Publisher = PublisherClass | BasePublisher;
type Subscriber = SubscriberClass | BaseSubscriber;

/** How a publisher's or a subscriber's run differs from the step's. */
interface Variation {
  call?: Partial<Call>;
  lacksCapabilities?: boolean;
}

export interface FakeStepOptions {
  /** The task's context. */
  input?: object;
  /** The step's `handler.initialization`. */
  config?: object;
  /** The results of its completed ancestors, by name. */
  dependencies?: Record<string, unknown>;
  /** The template's `callable`. A resolver needs it; a handler's is its name. */
  callable?: string;
  method?: string;
  stepName?: string;
  attempt?: number;
  maxAttempts?: number;
  /** Makes it a task that a schedule started for this time. */
  scheduledFor?: Date;
  /** Makes it a task that a trigger started for this event. */
  triggerEvent?: FakeTriggerEvent;
  /** Starts from here, as if an earlier run had saved it. */
  checkpoint?: Checkpoint;
  /** Suspends the handler at every checkpoint, as a busy host may. That proves that it can go on from each. */
  suspendAtCheckpoints?: boolean;
  /** Makes the step a batch worker. */
  batch?: FakeBatch;
  /** The template's `batch_config`, as a batchable step sees it. */
  batchConfig?: FakeBatchConfig;
  /** What `context.files` finds, by path: `{ "/imports/rows.csv": "a,b" }`. */
  files?: Record<string, string | Uint8Array>;
  /** The folders that may be changed: `["/exports"]`. */
  writable?: string[];
  /** Answers by method and URL, with or without its query: `{ "GET https://example.com/a": { json: [] } }`. */
  http?: Script<FakeResponse>;
  /** What `context.secret` gives, by name. */
  secrets?: Record<string, string>;
  /** For each database, answers by a part of their statement: `{ shop: { "from orders": { rows: [] } } }`. */
  sql?: Record<string, Script<FakeRows>>;
  /** The payloads that are queued under each name: `{ approve: [{ by: "ada" }] }`. */
  signals?: Record<string, unknown[]>;
  /** How children end, by their template, with or without its version: `{ "tools/run": { run: 5 } }`. */
  children?: Record<string, FakeChild>;
}

/** The host's rule, without which a handler that ignores its checkpoint would hang the test. */
const MOST_REPEATED_CURSORS = 100;

/** A step that exists only in a test. Like a real one, it keeps its checkpoint from one attempt to the next. */
export class FakeStep {
  /** What went through `context.logger`. */
  readonly logs: { level: LogLevel; message: string }[] = [];
  /** Every checkpoint that the handler has saved. */
  readonly checkpoints: Checkpoint[] = [];
  /** Every event that a handler or a publisher has given. No condition or schema is applied. */
  readonly published: PublishedEvent[] = [];
  /** The metadata of the last success. */
  metadata: Metadata = {};
  /** The steps that the last success routed to, if it was a decision. */
  route: string[] | null = null;
  /** The batches that the last success asked for, if it was an analyzer's. */
  plan: RecordedPlan | null = null;
  /** The number of the next attempt. A failure raises it. */
  attempt: number;
  /** Every HTTP request that was sent. */
  readonly requests: SentRequest[];
  /** Every SQL statement that was run, `begin` and `commit` too. */
  readonly statements: SentStatement[];
  /** What went through `context.stream`. */
  readonly streamed: { name: string; data: Unchecked }[] = [];
  /** The milliseconds of each `context.sleep`. None of them takes that time. */
  readonly slept: number[];
  /** Every child that was started. */
  readonly started: StartedTask[];
  /** A `fetch` that answers from `http`, for the test to put in place of the global one. */
  readonly fetch: Fetch = fetchOn((request, report) =>
    this.#http.start(request, report, (remedy) => this.#deny(remedy)),
  );

  readonly #options: FakeStepOptions;
  readonly #cause: string | undefined;
  readonly #folders: Folders;
  readonly #http: FakeHttp;
  readonly #sql: FakeSql;
  readonly #waits: FakeWaits;
  #run: Run | undefined;
  #saved: SavedCheckpoint | undefined;
  #repeats = 0;

  constructor(options: FakeStepOptions = {}) {
    this.#options = options;
    this.attempt = options.attempt ?? 1;
    this.#saved = options.checkpoint && writeCheckpoint(options.checkpoint);
    this.#cause = writeCause(options.scheduledFor, options.triggerEvent);
    this.#folders = fakeFolders(options.files ?? {}, options.writable ?? []);
    this.#http = new FakeHttp(options.http);
    this.#sql = new FakeSql(options.sql);
    this.#waits = new FakeWaits(options.signals, options.children);
    this.requests = this.#http.requests;
    this.statements = this.#sql.statements;
    this.slept = this.#waits.slept;
    this.started = this.#waits.started;
  }

  /** Queues a signal after those in `signals`. */
  sendSignal(name: string, payload: unknown = {}): void {
    this.#waits.sendSignal(name, payload);
  }

  /** A context for code that is called directly. */
  context(): StepContext {
    return new StepContext(this.#newRun(this.#options.callable ?? "handler"));
  }

  /**
   * Runs one attempt, calling the handler again after each suspension.
   *
   * Gives the result as a later step would read it, or rejects with a {@link StepError} as the host would record it.
   */
  async run<T = Unchecked>(handler: Handler): Promise<T> {
    for (;;) {
      const outcome = await this.#start(handler);
      if (outcome.tag === "success") {
        this.metadata = parseJson(outcome.val.metadata ?? "{}");
        const { next } = outcome.val;
        this.route = next.tag === "route" ? next.val : null;
        this.plan = next.tag === "batches" ? readPlan(next.val) : null;
        return parseJson(outcome.val.value);
      }
      if (outcome.tag === "failure") {
        this.attempt++;
        throw recorded(outcome.val);
      }
    }
  }

  /** Calls a publisher as the host does after a run of this step. Gives its events, or rejects as {@link run} does. */
  async runPublisher(
    publisher: Publisher | Handler,
    event: string | EventDeclaration,
    outcome: FakeOutcome,
  ): Promise<PublishedEvent[]> {
    const before = this.published.length;
    const ended = await this.#start(publisher, { call: publisherCall(event, outcome), lacksCapabilities: true });
    if (ended.tag !== "failure") return this.published.slice(before);
    this.published.length = before;
    throw recorded(ended.val);
  }

  /** Delivers one event, or rejects as {@link run} does. `metadata` replaces members of the event's. */
  async runSubscriber(
    subscriber: Subscriber | Handler,
    eventName: string,
    payload: unknown,
    metadata: FakeEventMetadata = {},
  ): Promise<void> {
    const ended = await this.#start(subscriber, { call: subscriberCall(eventName, payload, metadata) });
    if (ended.tag === "failure") throw recorded(ended.val);
  }

  #start(given: Handler | Publisher | Subscriber, variation?: Variation): Outcome | Promise<Outcome> {
    const registry = new Registry();
    const callable = this.#options.callable ?? ownName(given);
    if (given instanceof BaseResolver) registry.add(given);
    else registry.addHandler(callable, isHooksSource(given) ? EventHooks.handlerOf(given) : given);
    return this.#newRun(callable, variation).start(registry);
  }

  #newRun(callable: string, variation: Variation = {}): Run {
    const { input = {}, config = {}, dependencies = {}, method = "call", stepName = "step" } = this.#options;
    const call: Call = {
      callable,
      method,
      resolver: undefined,
      ...FAKE_IDS,
      stepName,
      attempt: this.attempt,
      maxAttempts: this.#options.maxAttempts ?? 3,
      context: writeJson(input, "the test's input"),
      config: writeJson(config, "the test's config"),
      inputs: stepInputs(this.#options.batch, this.#options.batchConfig),
      checkpoint: this.#saved,
      ...variation.call,
    };
    const deny = (remedy: string) => this.#deny(remedy, run);
    const secrets = new Map(Object.entries(this.#options.secrets ?? {}));
    const host: Host = {
      folders: this.#folders,
      secret: (name) => secrets.get(name) ?? deny(`add \`${name}\` to the test's \`secrets\``),
      classify: withoutHost.classify,
      sendHttp: (request) => this.#http.send(request, deny),
      runSql: (database, statement, parameters) => this.#sql.run(database, statement, parameters, deny),
      ancestorNames: () => Object.keys(dependencies),
      ancestorResult: (step) =>
        Object.hasOwn(dependencies, step) ? writeJson(dependencies[step], `the result of \`${step}\``) : undefined,
      cause: () => this.#cause,
      saveCheckpoint: (checkpoint) => this.#save(checkpoint, run),
      publish: (name, payload, metadata = "{}") => {
        if (payload === UNUSABLE_PAYLOAD) return;
        this.published.push({ name, payload: parseJson(payload), metadata: parseJson(metadata) });
      },
      writeOutput: (name, data) => this.streamed.push({ name, data: parseJson(data) }),
      startTask: (template, context) => this.#waits.startTask(template, context, deny),
      startWait: (request, settle) => this.#waits.start(request, settle, deny),
      log: (level, message) => this.logs.push({ level, message }),
      backtrace: (error) => error.stack?.match(/^\s+at .*/gm)?.join("\n"),
      isOutOfMemory: () => false,
    };
    if (variation.lacksCapabilities) {
      const refuse = () => halt(run, "a publisher has no capabilities", ErrorType.CAPABILITY_DENIED);
      Object.assign(host, { folders: fakeFolders({}, []), secret: refuse, sendHttp: refuse, runSql: refuse });
    }
    const run = new Run(call, host, () => this.#waits.abortAll());
    this.#run = run;
    this.#sql.inTransaction.clear();
    return run;
  }

  #deny(remedy: string, run = this.#run): never {
    return halt(run, `the handler asked for something that is not scripted; ${remedy}`, ErrorType.CAPABILITY_DENIED);
  }

  #save(checkpoint: SavedCheckpoint, run: Run): void {
    this.#repeats = checkpoint.cursor === this.#saved?.cursor ? this.#repeats + 1 : 0;
    if (this.#repeats >= MOST_REPEATED_CURSORS) {
      halt(run, "the checkpoint's cursor never advances", ErrorType.INVALID_RESULT);
    }
    if (this.#sql.inTransaction.size > 0) {
      halt(run, "a checkpoint cannot be saved in an SQL transaction; commit first", ErrorType.PERMANENT_ERROR);
    }
    this.#saved = checkpoint;
    this.checkpoints.push(readCheckpoint(checkpoint));
    if (this.#options.suspendAtCheckpoints) {
      run.end({ tag: "suspended" });
      throw new Error("the step is suspended at its checkpoint");
    }
  }
}

function ownName(given: Handler | Publisher | Subscriber): string {
  if (given instanceof BaseResolver) return given.prefix;
  if (isHooksSource(given)) return EventHooks.nameOf(given) ?? classOf(given).name;
  return given.handlerName ?? given.name;
}

/** Ends the run as the host would, whatever the handler catches. */
function halt(run: Run | undefined, message: string, type: string): never {
  const error = new PermanentError(message, { type });
  run?.fail(error);
  throw error;
}

function recorded(failure: Failure): StepError {
  const error = new StepError(failure.message, failure.retryable, {
    type: failure.errorType,
    code: failure.errorCode,
    metadata: failure.metadata && parseJson(failure.metadata),
    retryAfterMs: failure.retryAfterMs === undefined ? undefined : Number(failure.retryAfterMs),
  });
  if (failure.backtrace) error.stack = `${failure.errorType}: ${failure.message}\n${failure.backtrace}`;
  return error;
}
