/**
 * A run's timers, requests and waits. The engine's own loop cannot wait for the host's requests, so it is given a single
 * timer of 0 ms, whose callback does the waiting. What happens next then depends only on what a recording has.
 *
 * That callback may block, as the engine has no other tasks: the features replace its bodies and blobs, which have some.
 */

import type { HostRequest, Progress } from "../../../../sdk/typescript/src/host.js";
import type { Requests } from "../sandbox.js";

/** A longer delay, or one that is no number, is the shortest, as in Node. Its limit of 25 days is too low here. */
const LONGEST_DELAY = Number.MAX_SAFE_INTEGER;

/** How long the end of a run waits for answers to the writes that nothing has awaited. */
const LAST_WAIT_MS = 5000;

const engine = { setTimeout: setTimeout.bind(globalThis), clearTimeout: clearTimeout.bind(globalThis) };

interface Timer {
  id: number;
  due: number;
  /** Undefined unless it repeats. */
  every: number | undefined;
  callback: () => void;
}

export class EventLoop {
  readonly #host: Requests;
  readonly #fail: (thrown: unknown) => void;
  readonly #open = new Map<number, (progress: Progress) => void>();
  /** Those with no answer yet, other than GET and HEAD. */
  readonly #writes = new Set<number>();
  readonly #timers = new Map<number, Timer>();
  /** The next one last. Those that were cleared stay until they get there. */
  readonly #queue: Timer[] = [];
  #lastId = 0;
  #hasStarted = false;
  #turn: number | undefined;

  constructor(host: Requests, fail: (thrown: unknown) => void) {
    this.#host = host;
    this.#fail = fail;
  }

  setTimer(callback: () => void, givenDelay: number, repeats: boolean): number {
    const delay = givenDelay >= 0 && givenDelay <= LONGEST_DELAY ? Number(givenDelay) : 0;
    const timer = { id: ++this.#lastId, due: performance.now() + delay, every: repeats ? delay : undefined, callback };
    this.#timers.set(timer.id, timer);
    this.#enqueue(timer);
    this.#scheduleTurn();
    return timer.id;
  }

  clearTimer(id: number): void {
    this.#timers.delete(id);
  }

  startRequest(request: HostRequest, report: (progress: Progress) => void): () => void {
    const id = this.#host.start(request);
    if (request.method !== "GET" && request.method !== "HEAD") this.#writes.add(id);
    return this.watch(id, report);
  }

  /** Reports the progress of an open request or wait, and gives a function that aborts it. */
  watch(id: number, report: (progress: Progress) => void): () => void {
    this.#open.set(id, report);
    this.#scheduleTurn();
    return () => {
      this.#writes.delete(id);
      if (this.#open.delete(id)) this.#host.abort(id);
    };
  }

  /** What is left would go on in the next run of a reused instance. Gives the number of writes that stay unanswered. */
  stop(): number {
    if (!this.#hasStarted) return 0;
    this.#hasStarted = false;
    if (this.#turn !== undefined) engine.clearTimeout(this.#turn);
    this.#turn = undefined;
    this.#open.clear();
    this.#timers.clear();
    this.#queue.length = 0;
    while (this.#writes.size > 0) {
      const arrived = this.#host.next(new Uint32Array(this.#writes), BigInt(LAST_WAIT_MS));
      if (!arrived) break;
      this.#writes.delete(arrived[0]);
    }
    const unanswered = this.#writes.size;
    this.#writes.clear();
    return unanswered;
  }

  #enqueue(timer: Timer): void {
    let [low, high] = [0, this.#queue.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#queue[middle] as Timer).due > timer.due) low = middle + 1;
      else high = middle;
    }
    this.#queue.splice(low, 0, timer);
  }

  #nextTimer(): Timer | undefined {
    while (this.#queue.length > 0 && !this.#timers.has(this.#queue.at(-1)?.id ?? 0)) this.#queue.pop();
    return this.#queue.at(-1);
  }

  #scheduleTurn(): void {
    this.#hasStarted = true;
    this.#turn ??= engine.setTimeout(() => this.#takeTurn(), 0);
  }

  /** One event, so that promises settle between any two. */
  #takeTurn(): void {
    this.#turn = undefined;
    const timer = this.#nextTimer();
    if (!timer && this.#open.size === 0) return;
    const wait = timer && Math.max(Math.ceil(timer.due - performance.now()), 0);
    try {
      // Requests come first, or a timer that is always due would starve them.
      const hasProgressed = (this.#open.size > 0 || wait !== 0) && this.#progress(wait);
      // The host's timeout decides, and not the clock, so that a wait of any length is one call.
      if (timer && !hasProgressed) this.#fire(timer);
    } catch (thrown) {
      this.#fail(thrown);
    }
    if (this.#queue.length > 0 || this.#open.size > 0) this.#scheduleTurn();
  }

  #progress(wait: number | undefined): boolean {
    const arrived = this.#host.next(new Uint32Array(this.#open.keys()), wait === undefined ? undefined : BigInt(wait));
    if (!arrived) return false;
    const [id, progress] = arrived;
    const report = this.#open.get(id);
    this.#writes.delete(id);
    if (progress.tag === "end" || progress.tag === "failed") this.#open.delete(id);
    report?.(progress);
    return true;
  }

  #fire(timer: Timer): void {
    this.#queue.pop();
    if (timer.every === undefined) this.#timers.delete(timer.id);
    else this.#enqueue({ ...timer, due: performance.now() + timer.every });
    timer.callback();
  }
}
