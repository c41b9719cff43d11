import type { ClientOptions } from "../client/options.js";

export interface WorkerOptions extends Pick<ClientOptions, "url" | "apiKey" | "token"> {
  /** `NAMESPACE/QUEUE`. */
  queue: string;
  /** A list of handlers, resolvers and publishers, or a module that exports them. */
  handlers: object;
  /** How many steps run at once. Default: 10. */
  concurrency?: number | undefined;
  /** How long `stop` lets running handlers go on. Default: 30. */
  drainSeconds?: number | undefined;
  /** What lists and the audit show. Default: `HOST:PID`. */
  name?: string | undefined;
  /** What `context.secret` gives, before it looks for `STEPWELL_SECRET_NAME`. */
  secrets?: Readonly<Record<string, string | undefined>> | undefined;
  /** Stop at SIGTERM or SIGINT. A second one ends the drain period. */
  handleSignals?: boolean | undefined;
  /** Wrap the methods of `console`, to copy what a handler prints into its step's log. */
  captureConsole?: boolean | undefined;
  /** Hears of trouble that the worker gets over, such as a node that is away. Default: `console.warn`. */
  onWarning?: ((message: string) => void) | undefined;
}

export function checkOptions({ queue, concurrency, drainSeconds }: Omit<WorkerOptions, "handlers">): void {
  if (typeof queue !== "string" || !/^[^/]+\/[^/]+$/.test(queue)) {
    throw new TypeError(`the queue is ${JSON.stringify(queue)}; give NAMESPACE/QUEUE, such as shop/images`);
  }
  if (concurrency !== undefined && !(Number.isSafeInteger(concurrency) && concurrency >= 1)) {
    throw new RangeError(`the concurrency is ${concurrency}; give a whole number from 1 up`);
  }
  if (drainSeconds !== undefined && !(drainSeconds >= 0)) {
    throw new RangeError(`the drain period is ${drainSeconds}; give a number of seconds from 0 up`);
  }
}
