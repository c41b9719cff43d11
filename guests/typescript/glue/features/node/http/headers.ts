import { coded } from "../errors.js";

export function validateHeaderName(name: unknown): void {
  if (typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name)) return;
  throw coded("ERR_INVALID_HTTP_TOKEN", new TypeError(`Header name must be a valid HTTP token ["${name}"]`));
}

export function validateHeaderValue(name: string, value: unknown): void {
  if (value === undefined) {
    throw coded("ERR_HTTP_INVALID_HEADER_VALUE", new TypeError(`Invalid value "undefined" for header "${name}"`));
  }
  if (/[^\t -~\x80-\xff]/.test(String(value))) {
    throw coded("ERR_INVALID_CHAR", new TypeError(`Invalid character in header content ["${name}"]`));
  }
}

/** The option `headers` is an object, a list of pairs, or a list of names and values in turn. */
export function headerPairs(given: object | undefined): [string, unknown][] {
  if (!Array.isArray(given)) return Object.entries(given ?? {});
  if (Array.isArray(given[0])) return given;
  return given.flatMap((name, index): [string, unknown][] => (index % 2 === 0 ? [[name, given[index + 1]]] : []));
}
