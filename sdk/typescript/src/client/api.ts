/** Requests to the API, with the retries that are safe for each kind. */

import { writeJson } from "../json.js";
import { snakeCase } from "../spelling.js";
import { type ClientOptions, serverOf } from "./options.js";
import { isTransient, mayHaveCommitted, type RetryPolicy, retrying } from "./retry.js";
import { type Exchange, type Server, send } from "./transport.js";

export class Api {
  readonly server: Server;
  readonly policy: RetryPolicy;

  constructor(options: ClientOptions) {
    const { retries = 3, retryDelayMs = 200 } = options;
    this.server = serverOf(options);
    this.policy = { retries, retryDelayMs };
  }

  read<T>(exchange: Omit<Exchange, "method">): Promise<T> {
    return this.repeat({ method: "GET", ...exchange });
  }

  /** For a request that does no harm if it arrives twice. */
  repeat<T>(exchange: Exchange): Promise<T> {
    return retrying(this.policy, exchange.signal, isTransient, () => send(this.server, exchange));
  }

  /** Sends it again only if the server cannot have acted. */
  write<T>(exchange: Exchange): Promise<T> {
    const isSafe = (error: unknown) => isTransient(error) && !mayHaveCommitted(error);
    return retrying(this.policy, exchange.signal, isSafe, () => send(this.server, exchange));
  }
}

/** Adds each segment that is given. */
export function pathOf(base: string, ...segments: (string | undefined)[]): string {
  const given = segments.filter((segment) => segment !== undefined);
  // No escape keeps a URL from dropping these, and the request would then go to the task or the namespace above.
  if (given.some((segment) => segment === "." || segment === "..")) throw new TypeError("a name cannot be `.` or `..`");
  return [base, ...given.map(encodeURIComponent)].join("/");
}

export function writeBody(members: object): string {
  return writeJson(snakeCase(members), "the request");
}
