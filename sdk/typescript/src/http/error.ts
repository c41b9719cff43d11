import { ErrorType, type RetryOptions, StepError } from "../errors.js";
import type { Fault, HostRequest } from "../host.js";

/** A status that was refused, or a request that got no response. `code` is the status as text, or the fault's code. */
export class HttpError extends StepError {
  override name = "HttpError";
  /** Undefined if no response came. */
  readonly status: number | undefined;

  constructor(message: string, retryable: boolean, { status, ...options }: RetryOptions & { status?: number } = {}) {
    const metadata = status === undefined ? undefined : { status_code: status };
    super(message, retryable, { type: ErrorType.HTTP_ERROR, metadata, ...options });
    this.status = status;
  }
}

export function faultError({ method, url }: HostRequest, { code, message, retryable }: Fault): HttpError {
  return new HttpError(`${describeRequest(method, url)}: ${message}`, retryable, { code });
}

/** Names a request in a message, without the credentials and the query, which may hold a key. */
export function describeRequest(method: string, url: string): string {
  return `${method} ${url.replace(/[?#].*/s, "").replace(/\/\/[^/]*@/, "//")}`;
}
