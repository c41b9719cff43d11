/** The two things that the APIs allow and the library has no option for: a short counter, and a short tag. */

import { ctr, gcm } from "@noble/ciphers/aes.js";
import { bytesToNumberBE, equalBytes, numberToBytesBE } from "@noble/curves/utils.js";
import { concat } from "../bytes.js";

export const BLOCK = 16;

/** Only the last `width` bits of `counter` count, and they wrap round. `data` begins `offset` bytes into the stream. */
export function counterMode(
  key: Uint8Array,
  counter: Uint8Array,
  width: number,
  data: Uint8Array,
  offset = 0,
): Uint8Array {
  const period = 1n << BigInt(width);
  const whole = bytesToNumberBE(counter);
  const count = (whole + BigInt(Math.floor(offset / BLOCK))) % period;
  const aligned = concat([new Uint8Array(offset % BLOCK), data]);
  if (BigInt(aligned.length) > period * BigInt(BLOCK)) throw new Error("the counter would repeat");

  const from = (start: bigint) => ctr(key, numberToBytesBE(whole - (whole % period) + start, BLOCK));
  const beforeWrap = Math.min(Number(period - count) * BLOCK, aligned.length);
  const parts = [from(count).encrypt(aligned.subarray(0, beforeWrap))];
  if (beforeWrap < aligned.length) parts.push(from(0n).encrypt(aligned.subarray(beforeWrap)));
  return concat(parts).subarray(offset % BLOCK);
}

export function galoisMode(key: Uint8Array, iv: Uint8Array, associated: Uint8Array | undefined, tagLength: number) {
  const encrypt = (plain: Uint8Array) =>
    gcm(key, iv, associated)
      .encrypt(plain)
      .subarray(0, plain.length + tagLength);
  return {
    encrypt,
    decrypt(sealed: Uint8Array): Uint8Array {
      if (tagLength === BLOCK) return gcm(key, iv, associated).decrypt(sealed);
      // Apart from the tag, encrypting undoes itself.
      const plain = encrypt(sealed.subarray(0, -tagLength)).subarray(0, -tagLength);
      if (!equalBytes(encrypt(plain), sealed)) throw new Error("the tag is wrong");
      return plain;
    },
  };
}
