/** `node:crypto`, on the same code as `crypto.subtle`. */

import { equalBytes } from "@noble/curves/utils.js";
import { viewOf } from "../../bytes.js";
import { coded } from "../errors.js";
import ciphers from "./ciphers.js";
import hashing from "./hashing.js";
import keys from "./keys.js";
import random from "./random.js";
import signing from "./signing.js";

function timingSafeEqual(a: BufferSource, b: BufferSource): boolean {
  const [first, second] = [viewOf(a), viewOf(b)];
  if (first.length === second.length) return equalBytes(first, second);
  throw coded("ERR_CRYPTO_TIMING_SAFE_EQUAL_LENGTH", new RangeError("Input buffers must have the same byte length"));
}

export default {
  ...ciphers,
  ...hashing,
  ...keys,
  ...random,
  ...signing,
  getFips: () => 0,
  subtle: crypto.subtle,
  timingSafeEqual,
  webcrypto: crypto,
};
