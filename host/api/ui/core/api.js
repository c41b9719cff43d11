// Requests to the node that served the page.

import { parse } from "./json.js";
import { watched } from "./lateness.js";

/** @typedef {Record<string, import("./dom.js").Plain | string[]>} Query */

/** A connection that has hung is given up, so that the next request can open another. */
const TIMEOUT_MS = 30_000;

/** An answer that is not a success. With status 0, none came. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * Whether a write may have been done although it failed. A proxy answers 502 or 504 for an answer that it has lost.
 * @type {(error: unknown) => boolean}
 */
export const isUnanswered = (error) => error instanceof Refusal && [0, 502, 504].includes(error.status);

/**
 * Makes the server refuse a write, with 412, if `shown` has changed since it was read.
 * @type {(shown: { etag: string }) => Record<string, string>}
 */
export const ifUnchanged = ({ etag }) => ({ "if-match": `"${etag}"` });

/** @type {() => never} */
function unanswered() {
  throw new Refusal(0, "The server does not answer.");
}

/** @type {(error: unknown) => string} */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * A tag for addresses, which keeps each value within its own segment.
 * @type {(parts: TemplateStringsArray, ...values: (string | number)[]) => string}
 */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/**
 * Sets the values that are given in the query of `address`, and removes those that are empty, 0 or false.
 * @type {(address: string, changes: Query) => string}
 */
export function withQuery(address, changes) {
  const url = new URL(address, location.origin);
  for (const [name, value] of Object.entries(changes)) {
    url.searchParams.delete(name);
    for (const each of [value].flat()) if (each) url.searchParams.append(name, String(each));
  }
  return url.pathname + url.search;
}

/** @type {(method: string, address: string, body?: unknown, headers?: Record<string, string>, signal?: AbortSignal) => Promise<Response>} */
export async function request(method, address, body, headers, signal) {
  const response = await fetch(address, {
    method,
    // Another site's page cannot set this header, so the server takes it as proof that the cookie is not borrowed.
    headers: { "x-stepwell-dashboard": "1", "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
    cache: "no-store",
    signal,
  }).catch(unanswered);
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw new Refusal(response.status, refusal?.error?.message ?? `The server answered ${response.status}.`);
}

/** @type {<Body>(method: string, address: string, body?: unknown, headers?: Record<string, string>) => Promise<Body>} */
export async function send(method, address, body, headers) {
  const answer = request(method, address, body, headers, AbortSignal.timeout(TIMEOUT_MS));
  const text = await watched(answer.then((response) => response.text().catch(unanswered)));
  return /** @type {never} */ (text ? parse(text) : null);
}

/** @type {<Body>(address: string, query?: Query) => Promise<Body>} */
export const get = (address, query = {}) => send("GET", withQuery(address, query));

/**
 * For `catch`, where a 404 is an answer like any other.
 * @type {(error: unknown) => null}
 */
export function ifMissing(error) {
  if (error instanceof Refusal && error.status === 404) return null;
  throw error;
}

/**
 * Unlike a link, this can tell the user why there is no file.
 * @type {(address: string, name: string) => Promise<void>}
 */
export async function download(address, name) {
  const href = URL.createObjectURL(await (await request("GET", address)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  // Safari reads it only after the click has returned.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
