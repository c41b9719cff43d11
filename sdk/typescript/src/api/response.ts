import { HttpError } from "../http/error.js";
import type { HttpResponse } from "../http/response.js";
import type { Unchecked } from "../json.js";

/** A response in Tasker's shape. */
export class ApiResponse {
  readonly statusCode: number;
  /** By names in lower case. */
  readonly headers: Record<string, string>;
  /** Parsed if it is JSON and its `Content-Type` says so; otherwise text. */
  readonly body: Unchecked;
  readonly rawResponse: HttpResponse;

  constructor(response: HttpResponse) {
    this.statusCode = response.status;
    this.headers = response.headers.toJSON();
    this.body = readBody(response);
    this.rawResponse = response;
  }

  get ok(): boolean {
    return this.rawResponse.ok;
  }

  get isClientError(): boolean {
    return Math.floor(this.statusCode / 100) === 4;
  }

  get isServerError(): boolean {
    return Math.floor(this.statusCode / 100) === 5;
  }

  get isRetryable(): boolean {
    return this.rawResponse.isRetryable;
  }

  /** How many seconds `Retry-After` asks to wait. */
  get retryAfter(): number | null {
    const delay = this.rawResponse.retryAfterMs;
    return delay === null ? null : Math.ceil(delay / 1000);
  }

  toDict(): { status_code: number; headers: Record<string, string>; body: Unchecked } {
    return { status_code: this.statusCode, headers: this.headers, body: this.body };
  }
}

function readBody(response: HttpResponse): unknown {
  try {
    if (/[/+]json\s*(;|$)/i.test(response.headers.get("content-type") ?? "")) return response.json();
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
  }
  return response.text();
}
