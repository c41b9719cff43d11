/** Turns a handler's options into the request that the host sends. */

import { ErrorType, validationError } from "../errors.js";
import type { HostRequest } from "../host.js";
import { writeJson } from "../json.js";

type Scalar = string | number | bigint | boolean | null | undefined;

/** Names and values. An array repeats its name, and `null` or `undefined` leaves it out. */
export type Fields = Readonly<Record<string, Scalar | readonly Scalar[]>> | Iterable<readonly [string, Scalar]>;

export interface HttpOptions {
  /** Added to the URL's query. */
  params?: Fields | undefined;
  headers?: Fields | undefined;
  /** A body that is sent as JSON. */
  json?: unknown;
  /** A body that is sent as `application/x-www-form-urlencoded`. */
  form?: Fields | undefined;
  /** A body that is sent as it is; text as UTF-8. */
  body?: string | Uint8Array | undefined;
  /** Basic authentication. */
  auth?: { username: string; password: string } | undefined;
  /** For the whole exchange. The step's own timeout applies in any case. */
  timeoutMs?: number | undefined;
  /** True by default. */
  followRedirects?: boolean | undefined;
}

const OPTIONS = ["params", "headers", "json", "form", "body", "auth", "timeoutMs", "followRedirects"];

export function buildRequest(method: string, url: string | URL, options: HttpOptions): HostRequest {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw validationError(`a request has no option \`${unknown}\`; there are ${OPTIONS.join(", ")}`);

  const [body, contentType] = encodeBody(options);
  const headers = pairsOf(options.headers, "headers");
  const addUnlessGiven = (name: string, value: string) => {
    if (!headers.some(([given]) => given.toLowerCase() === name)) headers.push([name, value]);
  };
  if (contentType) addUnlessGiven("content-type", contentType);
  if (options.auth) addUnlessGiven("authorization", basicCredentials(options.auth));
  return {
    method: String(method).toUpperCase(),
    url: withQuery(String(url), urlEncode(options.params, "params")),
    headers,
    body: typeof body === "string" ? new TextEncoder().encode(body) : body,
    timeoutMs: options.timeoutMs === undefined ? undefined : wholeTimeout(options.timeoutMs),
    followRedirects: options.followRedirects ?? true,
  };
}

export function pairsOf(fields: Fields | undefined, option: string): [string, string][] {
  if (fields === undefined || fields === null) return [];
  if (typeof fields !== "object") throw validationError(`\`${option}\` must be an object of names and values`);
  const entries = Symbol.iterator in fields ? Array.from(fields) : Object.entries(fields);
  return entries.flatMap(([name, given]) => {
    const values = [given].flat().filter((value) => value !== null && value !== undefined);
    if (values.some((value) => typeof value === "object")) {
      throw validationError(`\`${name}\` in \`${option}\` is an object; give text, a number or a boolean`);
    }
    return values.map((value): [string, string] => [String(name), String(value)]);
  });
}

/** A string with one character for each byte of the text's UTF-8, as `btoa` and `Headers` take it. */
export function byteString(text: string): string {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
}

function encodeBody({ json, form, body }: HttpOptions): [body: string | Uint8Array, contentType?: string] {
  if ([json, form, body].filter((given) => given !== undefined).length > 1) {
    throw validationError("a request has one body; give only one of `json`, `form` and `body`");
  }
  if (json !== undefined)
    return [writeJson(json, "the request's body", ErrorType.VALIDATION_ERROR), "application/json"];
  if (form !== undefined) return [urlEncode(form, "form"), "application/x-www-form-urlencoded"];
  if (typeof body === "string") return [body, "text/plain; charset=utf-8"];
  if (body === undefined || body instanceof Uint8Array) return [body ?? ""];
  throw validationError("`body` must be a string or a Uint8Array; give anything else as `json` or `form`");
}

function urlEncode(fields: Fields | undefined, option: string): string {
  return fields === undefined ? "" : new URLSearchParams(pairsOf(fields, option)).toString();
}

function withQuery(url: string, query: string): string {
  if (query === "") return url;
  const sent = url.replace(/#.*/s, "");
  return `${sent}${sent.includes("?") ? "&" : "?"}${query}`;
}

function basicCredentials({ username, password }: NonNullable<HttpOptions["auth"]>): string {
  if (typeof username !== "string" || typeof password !== "string" || username.includes(":")) {
    throw validationError("`auth` must be { username, password }, both strings, with no colon in the username");
  }
  return `Basic ${btoa(byteString(`${username}:${password}`))}`;
}

function wholeTimeout(timeoutMs: number): bigint {
  if (typeof timeoutMs !== "number" || !(timeoutMs > 0)) {
    throw validationError(`\`timeoutMs\` is ${timeoutMs}; give a number of milliseconds above 0, or leave it out`);
  }
  return BigInt(Math.min(Math.ceil(timeoutMs), Number.MAX_SAFE_INTEGER));
}
