import { abortError } from "./errors.js";

interface Options {
  signal?: AbortSignal;
}

function wait<T>(delay?: number, value?: T, { signal }: Options = {}): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const abort = () => {
      clearTimeout(timer);
      reject(abortError(signal));
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve(value);
    }, delay);
    if (signal?.aborted) abort();
    else signal?.addEventListener("abort", abort);
  });
}

export default {
  setTimeout: wait,
  setImmediate: (value?: unknown, options?: Options) => wait(0, value, options),
  async *setInterval(delay?: number, value?: unknown, options?: Options) {
    for (;;) yield await wait(delay, value, options);
  },
};
