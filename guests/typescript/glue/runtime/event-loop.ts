/**
 * A run's timers and requests. The engine's own loop cannot wait for the host's requests, so it is given a single timer,
 * whose callback does the waiting. What happens next then depends only on what a recording has.
 */

import type { HostRequest, Progress } from "../../../../sdk/typescript/src/host.js";
import type { Requests } from "../sandbox.js";

/** After anything has happened, the engine gets this many turns for work of its own, such as reading a body. */
const TURNS_BEFORE_WAITING = 2;

/** Node takes a longer delay, or one that is no number, for the shortest. */
const LONGEST_DELAY = 2 ** 31 - 1;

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
  #quietTurns = 0;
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
    this.#turnAfter(0);
    return timer.id;
  }

  clearTimer(id: number): void {
    this.#timers.delete(id);
  }

  startRequest(request: HostRequest, report: (progress: Progress) => void): () => void {
    const id = this.#host.start(request);
    this.#open.set(id, report);
    if (request.method !== "GET" && request.method !== "HEAD") this.#writes.add(id);
    this.#quietTurns = 0;
    this.#turnAfter(0);
    return () => {
      this.#writes.delete(id);
      if (this.#open.delete(id)) this.#host.abort(id);
    };
  }

  /** What is left would go on in the next run of a reused instance. Gives the number of writes that stay unanswered. */
  stop(): number {
    if (this.#turn === undefined) return 0;
    engine.clearTimeout(this.#turn);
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

  #turnAfter(delay: number): void {
    if (this.#turn !== undefined) engine.clearTimeout(this.#turn);
    this.#turn = engine.setTimeout(() => this.#takeTurn(), delay);
  }

  /** One event, so that promises settle between any two. */
  #takeTurn(): void {
    this.#turn = undefined;
    const timer = this.#nextTimer();
    if (!timer && this.#open.size === 0) return;
    const wait = timer && Math.max(Math.ceil(timer.due - performance.now()), 0);
    this.#turnAfter(this.#open.size > 0 ? 0 : (wait ?? 0));
    try {
      // Requests come first, or a timer that is always due would starve them.
      const hasProgressed = this.#open.size > 0 && this.#progress(this.#quietTurns++ < TURNS_BEFORE_WAITING ? 0 : wait);
      if (!hasProgressed && timer && wait === 0) this.#fire(timer);
    } catch (thrown) {
      this.#fail(thrown);
    }
  }

  #progress(wait: number | undefined): boolean {
    const arrived = this.#host.next(new Uint32Array(this.#open.keys()), wait === undefined ? undefined : BigInt(wait));
    if (!arrived) return false;
    const [id, progress] = arrived;
    const report = this.#open.get(id);
    this.#writes.delete(id);
    if (progress.tag === "end" || progress.tag === "failed") this.#open.delete(id);
    this.#quietTurns = 0;
    report?.(progress);
    return true;
  }

  #fire(timer: Timer): void {
    this.#queue.pop();
    if (timer.every === undefined) this.#timers.delete(timer.id);
    else this.#enqueue({ ...timer, due: performance.now() + timer.every });
    this.#quietTurns = 0;
    timer.callback();
  }
}
