/** The engine's `ReadableStream` cannot be read with `for await`. */

export function completeStreams(): void {
  async function* values<T>(this: ReadableStream<T>, { preventCancel = false } = {}): AsyncGenerator<T> {
    const reader = this.getReader();
    try {
      for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value;
    } finally {
      // For a stream that has failed, this would only give its error again.
      if (!preventCancel) await reader.cancel().catch(() => undefined);
      reader.releaseLock();
    }
  }
  const method = { value: values, writable: true, configurable: true };
  Object.defineProperties(ReadableStream.prototype, { values: method, [Symbol.asyncIterator]: method });
}
