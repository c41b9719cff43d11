/** The `buffer` package, with `base64url` and with the engine's own conversions in place of its loops. */

import * as base from "buffer/index.js";
import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";
import { type Bytes, fromBase64, toBase64, utf8, viewOf } from "../bytes.js";
import { define } from "../define.js";

interface Codec {
  encode(text: string): Bytes;
  decode(bytes: Uint8Array): string;
}

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const UTF8: Codec = { encode: utf8, decode: (bytes) => decoder.decode(bytes) };
const CODECS = new Map<string, Codec>([
  ["utf8", UTF8],
  ["utf-8", UTF8],
  ["base64", { encode: fromBase64, decode: (bytes) => toBase64(bytes, "base64") }],
  ["base64url", { encode: fromBase64, decode: (bytes) => toBase64(bytes, "base64url") }],
  ["hex", { encode: fromHex, decode: (bytes) => bytes.toHex() }],
]);

export const { Buffer } = base;
export type Buffer = base.Buffer;

/** Up to the first pair that is not hexadecimal. */
function fromHex(text: string): Bytes {
  const end = text.search(/[^\da-f]/i);
  return Uint8Array.fromHex(text.slice(0, (end < 0 ? text.length : end) & ~1));
}

function codecOf(encoding: unknown): Codec | undefined {
  return typeof encoding === "string" && encoding ? CODECS.get(encoding.toLowerCase()) : UTF8;
}

/** The same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Object.setPrototypeOf(viewOf(bytes), Buffer.prototype);
}

const { byteLength, from, isEncoding } = Buffer as Unchecked;
const { toString: decodeSlowly, write } = Buffer.prototype as Unchecked;

Object.assign(Buffer, {
  from(value: unknown, encoding: unknown, length: unknown) {
    const codec = typeof value === "string" && codecOf(encoding);
    return codec ? asBuffer(codec.encode(value)) : from(value, encoding, length);
  },
  byteLength(value: unknown, encoding: unknown) {
    const codec = typeof value === "string" && codecOf(encoding);
    return codec ? codec.encode(value).length : byteLength(value, encoding);
  },
  isEncoding: (name: unknown) => isEncoding(name) || String(name).toLowerCase() === "base64url",
});

Object.assign(Buffer.prototype, {
  toString(this: Buffer, encoding?: string, start = 0, end = this.length) {
    const codec = encoding === undefined ? UTF8 : CODECS.get(`${encoding}`.toLowerCase());
    if (!codec) return decodeSlowly.call(this, encoding, start, end);
    return codec.decode(viewOf(this).subarray(Math.max(start, 0), Math.max(end, 0)));
  },
  write(this: Buffer, text: string, ...rest: unknown[]) {
    if (String(rest.at(-1)).toLowerCase() === "base64url") rest.splice(-1, 1, "base64");
    return write.call(this, text, ...rest);
  },
});

// The package spells only the small ones both ways.
for (const name of Object.keys(Buffer.prototype).filter((method) => method.includes("BigUInt"))) {
  Reflect.set(Buffer.prototype, name.replace("UInt", "Uint"), Reflect.get(Buffer.prototype, name));
}

define(globalThis, { Buffer });

function isUtf8(source: BufferSource): boolean {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(source);
    return true;
  } catch {
    return false;
  }
}

const MAX_LENGTH = 2 ** 31 - 1;
const MAX_STRING_LENGTH = 2 ** 30 - 2;

export default Object.defineProperties(
  {
    Buffer,
    SlowBuffer: Reflect.get(base, "SlowBuffer"),
    INSPECT_MAX_BYTES: 50,
    kMaxLength: MAX_LENGTH,
    kStringMaxLength: MAX_STRING_LENGTH,
    constants: { MAX_LENGTH, MAX_STRING_LENGTH },
    atob,
    btoa,
    isUtf8,
    isAscii: (source: BufferSource) => viewOf(source).every((byte) => byte < 0x80),
  },
  // A project that mentions these has them.
  { Blob: { get: () => Blob }, File: { get: () => File } },
);
