/** The standard `fetch`, on the host's requests. */

import type { Fault, HostHead, HostRequest, Progress } from "../host.js";
import { ResponseBody } from "./body.js";
import { describeRequest, faultError } from "./error.js";
import { byteString } from "./request.js";

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

/** Begins a request, and gives a function that aborts it. Nothing is reported before it returns, nor after an abort. */
export type Starter = (request: HostRequest, report: (progress: Progress) => void) => () => void;

const REDIRECTS = [301, 302, 303, 307, 308];
const WITHOUT_BODY = [204, 205, 304];

export function fetchOn(start: Starter): Fetch {
  return async (input, init) => {
    const given = input instanceof Request ? input : undefined;
    const request = new Request(given ?? String(input), init);
    const redirect = init?.redirect ?? given?.redirect ?? "follow";
    const signal = init?.signal === undefined ? given?.signal : init.signal;
    if (request.integrity) throw new TypeError("the sandbox's fetch cannot check `integrity`; hash the body instead");
    const sent = new Uint8Array(await request.arrayBuffer());
    signal?.throwIfAborted();

    const { method, url } = request;
    if (url.startsWith("data:")) return dataResponse(url);
    const headers: [string, string][] = [];
    request.headers.forEach((value, name) => void headers.push([name, value]));
    const followRedirects = redirect === "follow";
    const [head, body] = await open(
      start,
      { method, url, headers, body: sent, timeoutMs: undefined, followRedirects },
      signal,
    );
    const refusal = refuse(head.status, redirect);
    if (refusal) {
      body.abort();
      throw new TypeError(`${describeRequest(method, url)} ${refusal}`);
    }
    return toResponse(head, method === "HEAD" || WITHOUT_BODY.includes(head.status) ? undefined : body, url);
  };
}

function open(start: Starter, request: HostRequest, signal?: AbortSignal | null): Promise<[HostHead, ResponseBody]> {
  return new Promise((resolve, reject) => {
    const abort = () => {
      stop();
      fail(signal?.reason);
    };
    const forgetSignal = () => signal?.removeEventListener("abort", abort);
    const fail = (error: unknown) => {
      forgetSignal();
      reject(error);
      body.fail(error);
    };
    const stop = start(request, (progress) => {
      if (progress.tag === "head") resolve([progress.val, body]);
      else if (progress.tag === "data") body.add(progress.val);
      else if (progress.tag === "failed") fail(networkError(request, progress.val));
      else {
        forgetSignal();
        body.end();
      }
    });
    const body = new ResponseBody(() => {
      forgetSignal();
      stop();
    });
    signal?.addEventListener("abort", abort);
  });
}

function dataResponse(url: string): Response {
  const [, type, isBase64, data] = /^data:([^,]*?)(;base64)?,([^#]*)/i.exec(url) ?? [];
  if (data === undefined) throw new TypeError("a data: URL needs a comma before its data");
  const unescaped = data.replace(/%([\da-f]{2})/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  const bytes = Uint8Array.from(isBase64 ? atob(unescaped) : unescaped, (byte) => byte.charCodeAt(0));
  return new Response(bytes, { statusText: "OK", headers: { "content-type": type || "text/plain;charset=US-ASCII" } });
}

function networkError(request: HostRequest, fault: Fault): TypeError {
  const cause = faultError(request, fault);
  return new TypeError(cause.message, { cause });
}

function refuse(status: number, redirect: string): string | undefined {
  if (redirect === "error" && REDIRECTS.includes(status)) return 'was redirected, which `redirect: "error"` forbids';
  return status < 200 || status > 599 ? `answered ${status}, which no Response can hold` : undefined;
}

function toResponse(head: HostHead, body: ResponseBody | undefined, requestedUrl: string): Response {
  const asBytes = (text: string) => (/[^ -~]/.test(text) ? byteString(text) : text);
  const response = new Response(body?.stream() ?? null, {
    status: head.status,
    statusText: asBytes(head.reason),
    headers: head.headers.map(([name, value]): [string, string] => [name, asBytes(value)]),
  });
  const url = withoutFragment(head.url);
  // The constructor cannot say where a response came from, and a copy shares the bytes that have come.
  return Object.defineProperties(response, {
    type: { value: "basic" },
    url: { value: url },
    redirected: { value: url !== withoutFragment(requestedUrl) },
    clone: {
      value() {
        if (response.bodyUsed) throw new TypeError("a response whose body has been read cannot be cloned");
        return toResponse(head, body, requestedUrl);
      },
    },
  });
}

function withoutFragment(url: string): string {
  return url.replace(/#.*/s, "");
}
