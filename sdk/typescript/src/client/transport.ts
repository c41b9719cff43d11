/** One HTTP exchange with the API, without retries. */

import { retryAfterMs } from "../http/retry-after.js";
import { parseJson, type Unchecked } from "../json.js";
import { ApiError, ConnectionError } from "./errors.js";

export interface Exchange {
  method: "GET" | "POST" | "DELETE";
  path: string;
  query?: Record<string, string | number | undefined>;
  /** JSON text. */
  body?: string;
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

export async function send(server: Server, exchange: Exchange): Promise<Unchecked> {
  const { method, path, query = {}, body, holdMs = 0, signal } = exchange;
  const url = new URL(`${server.url}${path}`);
  for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, `${value}`);
  const deadline = AbortSignal.timeout(Math.ceil(server.timeoutMs + holdMs));
  const request: RequestInit = {
    method,
    headers: { accept: "application/json", ...(body && { "content-type": "application/json" }), ...server.headers },
    body: body ?? null,
    // Following one would hand the API key to whoever it points at.
    redirect: "manual",
    signal: signal ? AbortSignal.any([signal, deadline]) : deadline,
  };

  let response: Response;
  let text: string;
  try {
    response = await server.fetch(url, request);
    text = await response.text();
  } catch (error) {
    signal?.throwIfAborted();
    const reason: Unchecked = (error as Error).cause ?? error;
    const message = `no answer from ${url.origin}: ${reason.message || reason.code}`;
    throw new ConnectionError(message, !NEVER_CONNECTED.includes(reason.code), error);
  }

  const answer = readJson(text);
  if (response.ok && answer !== undefined) return answer;
  const { code = `HTTP_${response.status}`, message = describeForeign(response, text) } = answer?.error ?? {};
  throw new ApiError(response.status, code, message, retryAfterMs(response.headers.get("retry-after")));
}

function readJson(text: string): Unchecked {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

/** An answer that is not the API's own: a proxy's, say. */
function describeForeign(response: Response, text: string): string {
  const location = response.headers.get("location");
  if (location) return `the server redirects to ${location}; if you trust it, give the client that address`;
  const excerpt = text.trim().slice(0, LONGEST_EXCERPT);
  return response.ok ? `the answer is not JSON: ${excerpt}` : excerpt || response.statusText;
}
