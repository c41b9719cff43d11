/** Bytes, and their usual spellings. The engine's own conversions are many times faster than any in JavaScript. */

export type Bytes = Uint8Array<ArrayBuffer>;
export type Alphabet = "base64" | "base64url";

declare global {
  interface Uint8Array {
    toBase64(options: { alphabet: Alphabet; omitPadding: boolean }): string;
    toHex(): string;
  }
  interface Uint8ArrayConstructor {
    fromBase64(text: string): Bytes;
    fromHex(text: string): Bytes;
  }
}

const encoder = new TextEncoder();

export function isBufferSource(value: unknown): value is BufferSource {
  return value instanceof ArrayBuffer || ArrayBuffer.isView(value);
}

/** The same memory, not a copy. */
export function viewOf(source: ArrayBuffer | ArrayBufferView): Bytes {
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (!ArrayBuffer.isView(source)) throw new TypeError("expected an ArrayBuffer, a typed array or a DataView");
  return new Uint8Array(source.buffer as ArrayBuffer, source.byteOffset, source.byteLength);
}

export function concat(parts: Uint8Array[]): Bytes {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function utf8(text: string): Bytes {
  return encoder.encode(text);
}

export function toBase64(bytes: Uint8Array, alphabet: Alphabet): string {
  return bytes.toBase64({ alphabet, omitPadding: alphabet === "base64url" });
}

/** As leniently as Node: it takes either alphabet, passes over what is neither, and stops at padding. */
export function fromBase64(text: string): Bytes {
  const digits = text
    .replace(/=.*/s, "")
    .replaceAll("-", "+")
    .replaceAll("_", "/")
    .replace(/[^A-Za-z\d+/]+/g, "");
  return Uint8Array.fromBase64(digits.length % 4 === 1 ? digits.slice(0, -1) : digits);
}
