/** The standard `fetch`, on the host's one-call interface. */

import type { HostRequest, HostResponse } from "../host.js";
import { describeRequest, HttpError } from "./error.js";
import { exchange, type Sender } from "./http.js";
import { byteString } from "./request.js";

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

const REDIRECTS = [301, 302, 303, 307, 308];
const WITHOUT_BODY = [204, 205, 304];

/** No timer fires while the host waits, so `timeLeft` tells how many milliseconds a signal has until it aborts. */
export function fetchOn(host: Sender, timeLeft?: (signal: AbortSignal) => number | undefined): Fetch {
  return async (input, init) => {
    const given = input instanceof Request ? input : undefined;
    const request = new Request(given ?? String(input), init);
    const redirect = init?.redirect ?? given?.redirect ?? "follow";
    const signal = init?.signal === undefined ? given?.signal : init.signal;
    const body = new Uint8Array(await request.arrayBuffer());
    signal?.throwIfAborted();

    const timeout = signal ? timeLeft?.(signal) : undefined;
    const { method, url } = request;
    const headers: [string, string][] = [];
    request.headers.forEach((value, name) => void headers.push([name, value]));
    const timeoutMs = timeout === undefined ? undefined : BigInt(Math.max(Math.ceil(timeout), 1));
    const answer = send(host, { method, url, headers, body, timeoutMs, followRedirects: redirect === "follow" });
    if (redirect === "error" && REDIRECTS.includes(answer.status)) {
      throw new TypeError(`${describeRequest(method, url)} was redirected, which \`redirect: "error"\` forbids`);
    }
    if (answer.status < 200 || answer.status > 599) {
      throw new TypeError(`${describeRequest(method, url)} answered ${answer.status}, which no Response can hold`);
    }
    return toResponse(answer, method, url);
  };
}

function send(host: Sender, request: HostRequest): HostResponse {
  try {
    return exchange(host, request, "always");
  } catch (cause) {
    if (!(cause instanceof HttpError)) throw cause;
    const isSignalled = cause.code === "timeout" && request.timeoutMs !== undefined;
    throw isSignalled ? new DOMException(cause.message, "TimeoutError") : new TypeError(cause.message, { cause });
  }
}

function toResponse(answer: HostResponse, method: string, requestedUrl: string): Response {
  const { status, headers, body } = answer;
  const hasBody = method !== "HEAD" && !WITHOUT_BODY.includes(status);
  const response = new Response(hasBody ? (body as Uint8Array<ArrayBuffer>) : null, {
    status,
    headers: headers.map(([name, value]): [string, string] => [name, /[^ -~]/.test(value) ? byteString(value) : value]),
  });
  const url = withoutFragment(answer.url);
  // The constructor cannot say where a response came from, and the engine has no `clone` of its own.
  return Object.defineProperties(response, {
    url: { value: url },
    redirected: { value: url !== withoutFragment(requestedUrl) },
    clone: { value: () => toResponse(answer, method, requestedUrl) },
  });
}

function withoutFragment(url: string): string {
  return url.replace(/#.*/s, "");
}
