/** One HTTP exchange with the API, without retries. */

import { retryAfterMs } from "../http/retry-after.js";
import { parseJson, type Unchecked } from "../json.js";
import { ApiError, ConnectionError } from "./errors.js";

type Parameter = string | number | boolean | Date | undefined;

export interface Exchange {
  method: "GET" | "POST" | "PATCH" | "DELETE";
  path: string;
  /** A list repeats its name. */
  query?: Record<string, Parameter | Parameter[]>;
  body?: string;
  /** Default: JSON. */
  contentType?: string;
  /** How long the server is asked to hold its answer, which the timeout must allow for. */
  holdMs?: number;
  signal?: AbortSignal | undefined;
}

export interface Server {
  url: string;
  headers: Record<string, string>;
  timeoutMs: number;
  fetch: typeof fetch;
}

const NEVER_CONNECTED = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];
const LONGEST_EXCERPT = 200;
const EVENT_STREAM = "text/event-stream";

export async function send(server: Server, exchange: Exchange): Promise<Unchecked> {
  const deadline = AbortSignal.timeout(Math.ceil(server.timeoutMs + (exchange.holdMs ?? 0)));
  const response = await request(server, exchange, "application/json", deadline);
  const text = await readText(server, exchange, response);
  const answer = readJson(text);
  if (response.ok && answer !== undefined) return answer;
  throw apiError(response, text, "JSON");
}

/** Gives the body of an event stream. The timeout is only for its head, as a stream may be silent for long. */
export async function openStream(server: Server, exchange: Exchange): Promise<ReadableStream<Uint8Array>> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(new Error("the request timed out")), server.timeoutMs);
  try {
    const response = await request(server, exchange, EVENT_STREAM, deadline.signal);
    const isStream = response.ok && response.headers.get("content-type")?.startsWith(EVENT_STREAM);
    if (isStream && response.body) return response.body;
    throw apiError(response, await readText(server, exchange, response), "an event stream");
  } finally {
    clearTimeout(timer);
  }
}

/** Throws the reason instead, if the caller has aborted. */
export function connectionError(server: Server, { signal }: Exchange, error: unknown): ConnectionError {
  signal?.throwIfAborted();
  const reason: Unchecked = (error as Error).cause ?? error;
  const message = `no answer from ${new URL(server.url).origin}: ${reason.message || reason.code}`;
  return new ConnectionError(message, !NEVER_CONNECTED.includes(reason.code), error);
}

async function request(server: Server, exchange: Exchange, accept: string, deadline: AbortSignal): Promise<Response> {
  const { method, path, query = {}, body, contentType = "application/json", signal } = exchange;
  const url = new URL(`${server.url}${path}`);
  for (const [name, given] of Object.entries(query)) {
    for (const value of [given].flat()) {
      if (value !== undefined) url.searchParams.append(name, value instanceof Date ? value.toISOString() : `${value}`);
    }
  }
  const init: RequestInit = {
    method,
    headers: { accept, ...(body && { "content-type": contentType }), ...server.headers },
    body: body ?? null,
    // Following one would hand the API key to whoever it points at.
    redirect: "manual",
    signal: signal ? AbortSignal.any([signal, deadline]) : deadline,
  };
  try {
    return await server.fetch(url, init);
  } catch (error) {
    throw connectionError(server, exchange, error);
  }
}

async function readText(server: Server, exchange: Exchange, response: Response): Promise<string> {
  try {
    return await response.text();
  } catch (error) {
    throw connectionError(server, exchange, error);
  }
}

function apiError(response: Response, text: string, expected: string): ApiError {
  const { code = `HTTP_${response.status}`, message = describeForeign(response, text, expected) } =
    readJson(text)?.error ?? {};
  return new ApiError(response.status, code, message, retryAfterMs(response.headers.get("retry-after")));
}

function readJson(text: string): Unchecked {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

/** An answer that is not the API's own: a proxy's, say. */
function describeForeign(response: Response, text: string, expected: string): string {
  const location = response.headers.get("location");
  if (location) return `the server redirects to ${location}; if you trust it, give the client that address`;
  const excerpt = text.trim().slice(0, LONGEST_EXCERPT);
  return response.ok ? `the answer is not ${expected}: ${excerpt}` : excerpt || response.statusText;
}
