import type { Host, HostResponse, Verdict } from "../host.js";
import { parseJson, type Unchecked } from "../json.js";
import { describeRequest, HttpError } from "./error.js";
import { HttpHeaders } from "./headers.js";
import { withoutHost } from "./verdict.js";

export type Classifier = Pick<Host, "classify">;

const LONGEST_EXCERPT = 200;

/** A whole response, of any status. Its body can be read any number of times. */
export class HttpResponse {
  /** The request's. */
  readonly method: string;
  readonly status: number;
  /** After redirects. */
  readonly url: string;
  readonly headers: HttpHeaders;
  readonly #body: Uint8Array;
  readonly #host: Classifier;

  constructor(method: string, { status, url, headers, body }: HostResponse, host: Classifier = withoutHost) {
    this.method = method;
    this.status = status;
    this.url = url;
    this.headers = new HttpHeaders(headers);
    this.#body = body;
    this.#host = host;
  }

  /** Whether the status is 2xx. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** Whether the status is 408, 429, or 500 or more. */
  get isRetryable(): boolean {
    return this.#verdict().retryable;
  }

  /** How long `Retry-After` asks to wait. */
  get retryAfterMs(): number | null {
    const { retryAfterMs } = this.#verdict();
    return retryAfterMs === undefined ? null : Number(retryAfterMs);
  }

  #verdict(): Verdict {
    return this.#host.classify(this.status, this.headers.get("retry-after") ?? undefined);
  }

  bytes(): Uint8Array {
    return this.#body;
  }

  /** In the charset of `Content-Type`, or else UTF-8. Bytes that do not fit become U+FFFD. */
  text(): string {
    const charset = /;\s*charset="?([\w-]+)/i.exec(this.headers.get("content-type") ?? "")?.[1];
    try {
      return new TextDecoder(charset ?? "utf-8").decode(this.#body);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return new TextDecoder().decode(this.#body);
    }
  }

  /** An integer that a `number` cannot hold becomes a `bigint`. */
  json<T = Unchecked>(): T {
    try {
      return parseJson(this.text());
    } catch (cause) {
      if (!(cause instanceof SyntaxError)) throw cause;
      const message = describeResponse(this, " with a body that is not JSON");
      throw new HttpError(message, true, { code: "invalid_json", status: this.status, cause });
    }
  }

  /** Throws an {@link HttpError} for a status from 400 up, which is retried if {@link isRetryable}. */
  raiseForStatus(): this {
    if (this.status >= 400) throw statusError(this);
    return this;
  }
}

export function statusError(response: HttpResponse, message = describeResponse(response)): HttpError {
  const { status, isRetryable } = response;
  const delay = isRetryable ? response.retryAfterMs : null;
  return new HttpError(message, isRetryable, { code: String(status), status, retryAfterMs: delay ?? undefined });
}

function describeResponse(response: HttpResponse, remark = ""): string {
  // By code points, so that no surrogate pair is cut in two.
  const characters = Array.from(response.text().slice(0, 2 * LONGEST_EXCERPT));
  const excerpt = characters.slice(0, LONGEST_EXCERPT).join("");
  const summary = `${describeRequest(response.method, response.url)} answered ${response.status}${remark}`;
  return excerpt ? `${summary}: ${excerpt}` : summary;
}
