/** What `setTimeout` gives, as in Node. The end of a run cancels every timer, so `unref` has nothing to change. */
export class Timeout {
  readonly #start: () => number;
  readonly #clear: (id: number) => void;
  #id: number;
  #isClosed = false;
  #hasRef = true;

  constructor(start: () => number, clear: (id: number) => void) {
    this.#start = start;
    this.#clear = clear;
    this.#id = start();
  }

  close(): this {
    this.#clear(this.#id);
    this.#isClosed = true;
    return this;
  }

  refresh(): this {
    this.#clear(this.#id);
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
}
