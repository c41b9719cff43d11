import { utf8 } from "../bytes.js";
import { Body, contentsFrom, share } from "./body.js";
import { Headers, type HeadersInit } from "./headers.js";

interface Init {
  status?: number;
  statusText?: string;
  headers?: HeadersInit;
}

const WITHOUT_BODY = [204, 205, 304];
const REDIRECTS = [301, 302, 303, 307, 308];

export class Response extends Body {
  #status: number;
  #statusText: string;

  constructor(body?: unknown, init?: Init | null) {
    const status = Math.trunc(Number(init?.status ?? 200));
    const statusText = `${init?.statusText ?? ""}`;
    if (!(status >= 200 && status <= 599)) throw new RangeError("a Response's status must be from 200 to 599");
    if (/[^\t -~\x80-\xff]/.test(statusText)) throw new TypeError("Invalid statusText");
    const headers = new Headers(init?.headers);
    const contents = contentsFrom(body, headers);
    if (contents && WITHOUT_BODY.includes(status)) throw new TypeError(`a Response of ${status} cannot have a body`);
    super(contents, headers);
    this.#status = status;
    this.#statusText = statusText;
  }

  static error(): Response {
    const response = new Response();
    response.#status = 0;
    return response;
  }

  static json(value: unknown, init?: Init): Response {
    const text = JSON.stringify(value);
    if (text === undefined) throw new TypeError("Value is not JSON serializable");
    const response = new Response(utf8(text), init);
    if (!response.headers.has("content-type")) response.headers.set("content-type", "application/json");
    return response;
  }

  static redirect(url: string | URL, status = 302): Response {
    const location = new URL(url).href;
    if (!REDIRECTS.includes(status)) throw new RangeError(`Invalid status code ${status}`);
    return new Response(null, { status, headers: { location } });
  }

  get status() {
    return this.#status;
  }
  get statusText() {
    return this.#statusText;
  }
  get ok() {
    return this.#status >= 200 && this.#status < 300;
  }
  // `fetch` gives its responses their own of these three.
  get type() {
    return this.#status === 0 ? "error" : "default";
  }
  get url() {
    return "";
  }
  get redirected() {
    return false;
  }

  clone(): Response {
    const copy = new Response(share(this, true), { headers: this.headers });
    copy.#status = this.#status;
    copy.#statusText = this.#statusText;
    return copy;
  }
}
