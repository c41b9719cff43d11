/** Timers as objects, as in Node. Code that uses none of their methods keeps the web's numbers. */

import { define } from "../define.js";

type Setter = (callback: unknown, ...rest: unknown[]) => number;

const { clearTimeout } = globalThis;

/** The end of a run cancels every timer, so `unref` has nothing to change. */
class Timeout {
  readonly #start: () => number;
  #id: number;
  #isClosed = false;
  #hasRef = true;

  constructor(start: () => number) {
    this.#start = start;
    this.#id = start();
  }

  close(): this {
    clearTimeout(this.#id);
    this.#isClosed = true;
    return this;
  }

  refresh(): this {
    clearTimeout(this.#id);
    if (!this.#isClosed) this.#id = this.#start();
    return this;
  }

  ref(): this {
    this.#hasRef = true;
    return this;
  }

  unref(): this {
    this.#hasRef = false;
    return this;
  }

  hasRef(): boolean {
    return this.#hasRef;
  }

  [Symbol.toPrimitive](): number {
    return this.#id;
  }

  toJSON(): number {
    return this.#id;
  }
}

function givingObjects(set: Setter) {
  return (callback: unknown, ...rest: unknown[]) => {
    const relay = typeof callback === "function" && ((...args: unknown[]) => callback.apply(timeout, args));
    const timeout: Timeout = new Timeout(() => set(relay, ...rest));
    return timeout;
  };
}

function clear(timer: unknown): void {
  if (timer instanceof Timeout) timer.close();
  else clearTimeout(timer as number);
}

define(globalThis, {
  setTimeout: givingObjects(setTimeout as Setter),
  setInterval: givingObjects(setInterval as Setter),
  clearTimeout: clear,
  clearInterval: clear,
});
