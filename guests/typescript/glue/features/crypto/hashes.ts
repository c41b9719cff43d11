/** Hashes, and what is built of them. */

import { md5, ripemd160, sha1 } from "@noble/hashes/legacy.js";
import { sha224, sha256, sha384, sha512, sha512_224, sha512_256 } from "@noble/hashes/sha2.js";
import { sha3_224, sha3_256, sha3_384, sha3_512 } from "@noble/hashes/sha3.js";
import type { CHash } from "@noble/hashes/utils.js";
import { onEngine } from "./engine-hash.js";

export type HashName = keyof typeof HASHES;

/** By Node's names. */
export const HASHES = {
  md5: onEngine("MD5", md5),
  ripemd160,
  sha1: onEngine("SHA-1", sha1),
  sha224,
  sha256: onEngine("SHA-256", sha256),
  sha384: onEngine("SHA-384", sha384),
  sha512: onEngine("SHA-512", sha512),
  "sha512-224": sha512_224,
  "sha512-256": sha512_256,
  "sha3-224": sha3_224,
  "sha3-256": sha3_256,
  "sha3-384": sha3_384,
  "sha3-512": sha3_512,
} satisfies Record<string, CHash>;

/** From any of its spellings, such as `SHA-256` and `RSA-SHA256`. */
export function hashName(spelling: string): HashName | undefined {
  const name = spelling
    .toLowerCase()
    .replace(/^rsa-|^ecdsa-with-|withrsaencryption$/, "")
    .replace(/^sha2?-/, "sha")
    .replace("/", "-");
  return Object.hasOwn(HASHES, name) ? (name as HashName) : undefined;
}
