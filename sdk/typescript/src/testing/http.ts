/** Scripted HTTP, and what was sent to it. */

import { faultOf, type Header, type HostRequest, type HostResponse, type Progress } from "../host.js";
import { HttpHeaders } from "../http/headers.js";
import { buildRequest, type HttpOptions } from "../http/request.js";
import { parseJson, type Unchecked } from "../json.js";
import { type FakeFault, Player, refuse, type Script } from "./script.js";

/** A response, 200 by default, or a fault, which is retryable by default. */
export interface FakeResponse extends Pick<HttpOptions, "headers" | "json" | "body"> {
  status?: number;
  fault?: FakeFault;
}

export interface SentRequest {
  method: string;
  url: string;
  /** By names in lower case. */
  headers: Record<string, string>;
  body: Uint8Array;
  text: string;
  /** The parsed body, if it was sent as JSON. */
  json: Unchecked;
  timeoutMs: number | undefined;
  followRedirects: boolean;
}

export class FakeHttp {
  readonly requests: SentRequest[] = [];
  readonly #player: Player<FakeResponse>;

  constructor(script: Script<FakeResponse> | undefined) {
    this.#player = new Player(script);
  }

  /** For `fetch`. Its whole answer comes at once, so an abort is too late. */
  start(request: HostRequest, report: (progress: Progress) => void, deny: (message: string) => never): () => void {
    let all: Progress[];
    try {
      const { body, ...head } = this.send(request, deny);
      const data: Progress[] = body.length > 0 ? [{ tag: "data", val: body }] : [];
      all = [{ tag: "head", val: { ...head, reason: "" } }, ...data, { tag: "end" }];
    } catch (thrown) {
      all = [{ tag: "failed", val: faultOf(thrown) }];
    }
    queueMicrotask(() => all.forEach(report));
    return () => undefined;
  }

  send(request: HostRequest, deny: (message: string) => never): HostResponse {
    this.requests.push(readRequest(request));
    const line = `${request.method} ${request.url}`;
    const answer = this.#player.next((key) => line === key || line.startsWith(`${key}?`));
    const { status = 200, fault, ...contents } = answer ?? deny(`add an answer for "${line}" to the test's \`http\``);
    if (fault) refuse({ message: fault.code, retryable: true, ...fault });
    // A response's headers and body are written as a request's are.
    const { headers, body } = buildRequest(request.method, request.url, contents);
    return { status, url: request.url, headers: inLowerCase(headers), body };
  }
}

function readRequest(request: HostRequest): SentRequest {
  const headers = new HttpHeaders(inLowerCase(request.headers)).toJSON();
  const text = new TextDecoder().decode(request.body);
  return {
    ...request,
    headers,
    text,
    get json() {
      return text && headers["content-type"]?.includes("json") ? parseJson(text) : undefined;
    },
    timeoutMs: request.timeoutMs === undefined ? undefined : Number(request.timeoutMs),
  };
}

function inLowerCase(headers: Header[]): Header[] {
  return headers.map(([name, value]) => [name.toLowerCase(), value]);
}
