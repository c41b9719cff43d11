/** As much of ASN.1's Distinguished Encoding Rules as keys need. */

import { bytesToNumberBE, numberToVarBytesBE } from "@noble/curves/utils.js";
import { concat } from "../bytes.js";

export const TAG = { integer: 2, bits: 3, octets: 4, null: 5, oid: 6, sequence: 0x30, first: 0xa0, second: 0xa1 };

export interface Element {
  tag: number;
  contents: Uint8Array;
}

export function element(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const contents = concat(parts);
  const length = numberToVarBytesBE(contents.length);
  return concat([Uint8Array.of(tag, ...(contents.length < 0x80 ? [] : [0x80 | length.length]), ...length), contents]);
}

export function sequence(...parts: Uint8Array[]): Uint8Array {
  return element(TAG.sequence, ...parts);
}

export function integer(value: bigint): Uint8Array {
  const bytes = numberToVarBytesBE(value);
  return element(TAG.integer, new Uint8Array((bytes[0] as number) >> 7), bytes);
}

export function bits(bytes: Uint8Array): Uint8Array {
  return element(TAG.bits, Uint8Array.of(0), bytes);
}

export function readElements(bytes: Uint8Array): Element[] {
  const elements: Element[] = [];
  for (let offset = 0; offset < bytes.length; ) {
    const [tag = 0, first = 0] = bytes.subarray(offset, offset + 2);
    const start = offset + 2 + (first < 0x80 ? 0 : first - 0x80);
    offset = start + (first < 0x80 ? first : Number(bytesToNumberBE(bytes.subarray(offset + 2, start))));
    if (offset > bytes.length) throw new Error("the key's encoding is cut short");
    elements.push({ tag, contents: bytes.subarray(start, offset) });
  }
  return elements;
}

export function contentsOf(read: Element | undefined, tag: number): Uint8Array {
  if (read?.tag !== tag) throw new Error("the key is not encoded as its format says");
  return read.contents;
}

export function membersOf(read: Element | undefined): Element[] {
  return readElements(contentsOf(read, TAG.sequence));
}

export function readSequence(bytes: Uint8Array): Element[] {
  return membersOf(readElements(bytes)[0]);
}

export function readInteger(read: Element | undefined): bigint {
  return bytesToNumberBE(contentsOf(read, TAG.integer));
}
