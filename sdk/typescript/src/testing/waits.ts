/** Scripted signals and children, on a clock that jumps to the next timeout. */

import { ErrorType } from "../errors.js";
import type { Arrival, WaitAnswer, WaitRequest } from "../host.js";
import { parseJson, type Unchecked, writeJson } from "../json.js";

/** A child's result, or an `Error` if it fails, or `null` if it never ends. */
export type FakeChildOutcome = Record<string, unknown> | Error | null;

/** A function gets the child's context. If it throws, the child fails. */
export type FakeChild = FakeChildOutcome | ((context: Unchecked) => FakeChildOutcome);

export interface StartedTask {
  template: string;
  context: Unchecked;
  taskUuid: string;
}

type Deny = (remedy: string) => never;

interface OpenWait {
  request: WaitRequest;
  /** Infinite without a timeout. */
  due: number;
  settle(arrival?: Arrival): void;
  deny: Deny;
}

/** Taken early, as a test may replace the global one. */
const realSetTimeout = setTimeout;

export class FakeWaits {
  readonly slept: number[] = [];
  readonly started: StartedTask[] = [];
  readonly #signals = new Map<string, string[]>();
  readonly #children: Map<string, FakeChild>;
  /** By task. One that never ends has no answer. */
  readonly #answers = new Map<string, WaitAnswer | undefined>();
  readonly #open = new Set<OpenWait>();
  #now = 0;
  #hasTurn = false;

  constructor(signals: Record<string, unknown[]> = {}, children: Record<string, FakeChild> = {}) {
    this.#children = new Map(Object.entries(children));
    for (const [name, payloads] of Object.entries(signals)) {
      for (const payload of payloads) this.sendSignal(name, payload);
    }
  }

  sendSignal(name: string, payload: unknown): void {
    this.#signals.set(name, [...(this.#signals.get(name) ?? []), writeJson(payload, `the test's signal \`${name}\``)]);
  }

  startTask(template: string, context: string, deny: Deny): string {
    const child = this.#children.get(this.#children.has(template) ? template : template.replace(/@.*/, ""));
    if (child === undefined) return deny(`add \`${template}\` to the test's \`children\``);
    const taskUuid = `00000000-0000-7000-9000-${String(this.started.length + 1).padStart(12, "0")}`;
    this.started.push({ template, context: parseJson(context), taskUuid });
    this.#answers.set(taskUuid, answerOf(child, parseJson(context)));
    return taskUuid;
  }

  start(request: WaitRequest, settle: OpenWait["settle"], deny: Deny): () => void {
    const { signals, taskUuids, timeoutMs = Infinity } = request;
    const unknown = taskUuids.find((taskUuid) => !this.#answers.has(taskUuid));
    if (unknown !== undefined) deny(`start the child ${unknown} on this FakeStep first`);
    if (signals.length + taskUuids.length === 0) this.slept.push(timeoutMs);
    const wait = { request, due: this.#now + timeoutMs, settle, deny };
    this.#open.add(wait);
    this.#scheduleTurn();
    return () => this.#open.delete(wait);
  }

  abortAll(): void {
    this.#open.clear();
  }

  #scheduleTurn(): void {
    if (this.#hasTurn) return;
    this.#hasTurn = true;
    realSetTimeout(() => this.#takeTurn());
  }

  /** Ends one wait, as the sandbox does, so that promises settle between any two. */
  #takeTurn(): void {
    this.#hasTurn = false;
    const waits = [...this.#open];
    if (waits.length === 0) return;
    this.#scheduleTurn();
    const answered = waits.find((wait) => this.#readyIndex(wait.request) >= 0);
    const wait = answered ?? waits.reduce((first, other) => (other.due < first.due ? other : first));
    this.#open.delete(wait);
    if (answered) wait.settle(this.#take(wait.request));
    else if (wait.due === Infinity) this.#refuse(wait);
    else {
      this.#now = wait.due;
      wait.settle();
    }
  }

  #readyIndex({ signals, taskUuids }: WaitRequest): number {
    const queued = signals.map((name) => this.#signals.get(name)?.length);
    return [...queued, ...taskUuids.map((taskUuid) => this.#answers.get(taskUuid))].findIndex(Boolean);
  }

  #take(request: WaitRequest): Arrival {
    const index = this.#readyIndex(request);
    const key = [...request.signals, ...request.taskUuids][index] as string;
    if (index >= request.signals.length) return { index, answer: this.#answers.get(key) as WaitAnswer };
    return { index, answer: { json: this.#signals.get(key)?.shift() as string } };
  }

  #refuse({ request, settle, deny }: OpenWait): void {
    const [name] = request.signals;
    const template = this.started.find(({ taskUuid }) => taskUuid === request.taskUuids[0])?.template;
    try {
      deny(
        name === undefined
          ? `give \`${template}\` a result in the test's \`children\``
          : `add a payload for \`${name}\` to the test's \`signals\``,
      );
    } catch (error) {
      // The run has failed. Code that was called directly, with `step.context()`, learns that only from its wait.
      const fault = { code: ErrorType.CAPABILITY_DENIED, message: (error as Error).message, retryable: false };
      settle({ index: 0, answer: { fault } });
    }
  }
}

function answerOf(child: FakeChild, context: unknown): WaitAnswer | undefined {
  let outcome: FakeChildOutcome;
  try {
    outcome = typeof child === "function" ? child(context) : child;
  } catch (thrown) {
    outcome = thrown instanceof Error ? thrown : new Error(String(thrown));
  }
  if (outcome instanceof Error) {
    return { fault: { code: ErrorType.CHILD_FAILED, message: outcome.message, retryable: false } };
  }
  return outcome === null ? undefined : { json: writeJson(outcome, "the result of the test's child") };
}
