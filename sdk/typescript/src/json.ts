/** JSON that keeps every digit of an integer, and refuses what `JSON.stringify` would silently spoil. */

import { ErrorType, PermanentError } from "./errors.js";

/** Parsed JSON that no schema has checked. As with `JSON.parse`, its type is whatever the reader says it is. */
// biome-ignore lint/suspicious/noExplicitAny: `unknown` would forbid annotating a handler's arguments
export type Unchecked = any;

/** Sixteen digits that are no fraction. The sandbox's engine scans far faster for them spelled out than for `\d{16}`. */
const LONG_INTEGER = /\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d(?<![.\d]\d{16})/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const INTEGER = /^-?\d+$/;
const quote: (text: string) => string = JSON.stringify;
const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;

/** Parses JSON text. An integer that a `number` cannot hold exactly becomes a `bigint`. */
export function parseJson(text: string): Unchecked {
  const rounded = JSON.parse(text);
  if (text.length < 16 || !LONG_INTEGER.test(text)) return rounded;
  // Node 20 hides a number's source from a reviver, so parse again with the long integers in quotes.
  const quoted = text.replace(STRING_OR_NUMBER, (token) =>
    token.length >= 16 && INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token,
  );
  return quoted.length === text.length ? rounded : restoreIntegers(rounded, JSON.parse(quoted));
}

function restoreIntegers(rounded: Unchecked, quoted: Unchecked): unknown {
  if (typeof rounded === "number") return typeof quoted === "string" ? BigInt(quoted) : rounded;
  if (typeof rounded === "object" && rounded !== null) {
    for (const key of Object.keys(rounded)) rounded[key] = restoreIntegers(rounded[key], quoted[key]);
  }
  return rounded;
}

/** Spells the way to a field as source code would: `lines[0].price`. */
export function fieldPath(keys: readonly PropertyKey[]): string {
  const spell = (key: PropertyKey) => {
    if (typeof key !== "string") return `[${String(key)}]`;
    return IDENTIFIER.test(key) ? `.${key}` : `[${quote(key)}]`;
  };
  return keys.map(spell).join("").replace(/^\./, "");
}

/** Gathers its path while it unwinds, so that good values pay nothing for it. */
class NotJson {
  readonly path: PropertyKey[] = [];
  readonly kind: string;

  constructor(kind: string) {
    this.kind = kind;
  }
}

/**
 * Writes a value as JSON text, or throws an error of this `type` that names the field.
 *
 * `toJSON` and `undefined` work as in `JSON.stringify`, and a `bigint` is written as a number.
 */
export function writeJson(value: unknown, subject: string, type: string = ErrorType.INVALID_RESULT): string {
  try {
    return write(value, []) ?? "null";
  } catch (error) {
    if (!(error instanceof NotJson)) throw error;
    const field = error.path.length > 0 ? `\`${fieldPath(error.path)}\`` : "it";
    throw new PermanentError(`${subject} is not JSON: ${field} is ${error.kind}`, { type });
  }
}

function write(given: Unchecked, enclosing: object[]): string | undefined {
  const value = typeof given === "object" && typeof given?.toJSON === "function" ? given.toJSON() : given;
  switch (typeof value) {
    case "string":
      return quote(value);
    case "number":
      if (!Number.isFinite(value)) throw new NotJson(`${value}`);
      return `${value}`;
    case "boolean":
    case "bigint":
      return `${value}`;
    case "undefined":
      return undefined;
    case "object":
      return value === null ? "null" : writeContainer(value, enclosing);
    default:
      throw new NotJson(`a ${typeof value}`);
  }
}

function writeContainer(container: Unchecked, enclosing: object[]): string {
  if (enclosing.includes(container)) throw new NotJson("a circular reference");
  const isArray = Array.isArray(container);
  if (!isArray && Object.getPrototypeOf(container) !== Object.prototype) refuseOpaque(container);
  const keys = isArray ? undefined : Object.keys(container);
  const length = (keys ?? container).length;
  let text = "";
  let index = 0;
  enclosing.push(container);
  try {
    for (; index < length; index++) {
      const key = keys?.[index];
      const member = write(container[key ?? index], enclosing);
      if (key === undefined) text += `${text && ","}${member ?? "null"}`;
      else if (member !== undefined) text += `${text && ","}${quote(key)}:${member}`;
    }
  } catch (error) {
    if (error instanceof NotJson) error.path.unshift(keys?.[index] ?? index);
    throw error;
  }
  enclosing.pop();
  return isArray ? `[${text}]` : `{${text}}`;
}

/** A Set, a Map, a Promise and their like keep their contents out of sight, and would be written as `{}`. */
function refuseOpaque(instance: object): void {
  const tag = Object.prototype.toString.call(instance).slice("[object ".length, -1);
  if (tag !== "Object") throw new NotJson(`an instance of ${tag}`);
}
