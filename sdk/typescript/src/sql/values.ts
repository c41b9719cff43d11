/** Between JavaScript's values and the JSON in which the host takes parameters and gives rows. */

import { ErrorType, validationError } from "../errors.js";
import { type Unchecked, writeJson } from "../json.js";

const HEX_DIGITS = "0123456789abcdef";

export function writeParameters(parameters: readonly unknown[]): string {
  return `[${parameters.map((value, index) => writeValue(value, `the parameter $${index + 1}`)).join(",")}]`;
}

/** An object can only be meant for `json`, but an array may be PostgreSQL's own, so its items are parameters too. */
export function writeValue(value: unknown, subject: string, enclosing: readonly unknown[] = []): string {
  if (value === undefined) throw validationError(`${subject} is undefined; give null for NULL`);
  if (typeof value === "number" && !Number.isFinite(value)) return `"${value}"`;
  if (Object.is(value, -0)) return "-0";
  if (value instanceof Uint8Array) return `"\\\\x${toHex(value)}"`;
  if (value instanceof Date && Number.isNaN(value.getTime())) throw validationError(`${subject} is an invalid Date`);
  if (Array.isArray(value) && !enclosing.includes(value)) {
    const within = [...enclosing, value];
    return `[${Array.from(value, (item, index) => writeValue(item, `${subject}[${index}]`, within)).join(",")}]`;
  }
  return writeJson(value, subject, ErrorType.VALIDATION_ERROR);
}

/** What restores a value of a column's type. Undefined where JSON's own value is the right one. */
export function readerOf(type: string): ((value: Unchecked) => unknown) | undefined {
  const element = type.replace(/(\[\])+$/, "");
  const read = element === "bytea" ? fromHex : element === "float4" || element === "float8" ? Number : undefined;
  if (!read) return undefined;
  const readNested = (value: Unchecked): unknown => {
    if (value === null) return null;
    return Array.isArray(value) ? value.map(readNested) : read(value);
  };
  return readNested;
}

function toHex(bytes: Uint8Array): string {
  const digits = new Uint8Array(bytes.length * 2);
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] as number;
    digits[2 * index] = HEX_DIGITS.charCodeAt(byte >> 4);
    digits[2 * index + 1] = HEX_DIGITS.charCodeAt(byte & 15);
  }
  return new TextDecoder().decode(digits);
}

/** From `\x00ff`. */
function fromHex(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length / 2 - 1);
  for (let index = 0; index < bytes.length; index++) {
    bytes[index] = Number.parseInt(text.slice(2 * index + 2, 2 * index + 4), 16);
  }
  return bytes;
}
