/**
 * A response's body, as it arrives. It is taken in whether or not anyone reads it, as most code never closes a response
 * that it has no use for, and it is kept whole for `clone`.
 */
export class ResponseBody {
  readonly abort: () => void;
  readonly #chunks: Uint8Array[] = [];
  #ending: { error?: unknown } | undefined;
  #readers = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(abort: () => void) {
    this.abort = abort;
  }

  add(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#wake();
  }

  end(): void {
    this.#ending ??= {};
    this.#wake();
  }

  fail(error: unknown): void {
    this.#ending ??= { error };
    this.#wake();
  }

  /** From the first byte. Cancelling the last of these aborts the request. */
  stream(): ReadableStream<Uint8Array> {
    let next = 0;
    this.#readers++;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>) => {
      while (next === this.#chunks.length && !this.#ending) await new Promise<void>((wake) => this.#waiting.push(wake));
      const chunk = this.#chunks[next++];
      // A copy, as a reader may change it or give its buffer away. `slice` would keep the class of the host's bindings.
      if (chunk) controller.enqueue(new Uint8Array(chunk));
      else if (this.#ending && "error" in this.#ending) controller.error(this.#ending.error);
      else controller.close();
    };
    const cancel = () => {
      if (--this.#readers === 0) this.abort();
    };
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  #wake(): void {
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
