/** `crypto.subtle`. The engine's own has few algorithms, misreads keys, and stops at the asymmetric ones. */

import { utf8, viewOf } from "../bytes.js";
import { define, defineClasses } from "../define.js";
import { type Algorithm, algorithmOf } from "./algorithms.js";
import { CryptoKey } from "./crypto-key.js";
import { HASHES } from "./hashes.js";
import { byteLength, exportKey, generateKey, importKey } from "./key-transfer.js";
import { checkedHash, fail, hashOf, Parameters } from "./parameters.js";

type Usages = Iterable<string>;

/** The part of an algorithm that does `operation`, if the key may be used for it. */
function partFor<Part extends "signer" | "cipher" | "derive">(
  part: Part,
  usage: string,
  key: CryptoKey,
  given: Parameters,
) {
  const [name, algorithm] = algorithmOf(given);
  const isWrapOnly = name === "AES-KW" && !usage.endsWith("Key");
  if (!algorithm[part] || isWrapOnly) fail("NotSupportedError", `${name} cannot ${usage}`);
  if (!(key instanceof CryptoKey)) throw new TypeError("the key must be a CryptoKey");
  if (key.algorithm.name !== name || !key.usages.includes(usage)) {
    fail("InvalidAccessError", `this key cannot be used to ${usage} with ${name}`);
  }
  return algorithm[part] as NonNullable<Algorithm[Part]>;
}

/** The libraries throw plain errors and range errors, and the standard has one name for them all. */
function operation<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    const isOfLibrary = error instanceof Error && (error.name === "Error" || error.name === "RangeError");
    throw isOfLibrary ? new DOMException(error.message, "OperationError") : error;
  }
}

function crypt(way: "encrypt" | "decrypt", usage: string, algorithm: unknown, key: CryptoKey, data: BufferSource) {
  const given = new Parameters(algorithm);
  return operation(() => partFor("cipher", usage, key, given)(key, given)[way](viewOf(data)));
}

function signer(usage: string, algorithm: unknown, key: CryptoKey) {
  const given = new Parameters(algorithm);
  return partFor("signer", usage, key, given)(key, given);
}

/** With no length, an agreement gives all that it has. */
function derive(usage: string, algorithm: unknown, key: CryptoKey, bits: number | null): Uint8Array {
  const given = new Parameters(algorithm);
  const work = partFor("derive", usage, key, given);
  if (key.type === "secret" && (bits === null || bits % 8 !== 0))
    fail("OperationError", "the length must be of whole bytes");
  const derived = operation(() => work(key, given, Math.ceil((bits ?? 0) / 8)));
  if (bits === null) return derived;
  if (bits > derived.length * 8) fail("OperationError", "the shared secret is shorter than that");
  return derived.slice(0, Math.ceil(bits / 8)).map((byte, index) => byte & (0xff00 >> Math.min(bits - index * 8, 8)));
}

function buffer(bytes: Uint8Array): ArrayBuffer {
  return new Uint8Array(bytes).buffer;
}

define(SubtleCrypto.prototype, {
  async digest(algorithm: unknown, data: BufferSource) {
    return buffer(HASHES[hashOf({ hash: { name: checkedHash(algorithm) } })](viewOf(data)));
  },

  async generateKey(algorithm: unknown, extractable: boolean, usages: Usages) {
    return operation(() => generateKey(new Parameters(algorithm), extractable, [...usages]));
  },

  async importKey(format: string, data: unknown, algorithm: unknown, extractable: boolean, usages: Usages) {
    return importKey(format, data, new Parameters(algorithm), extractable, [...usages]);
  },

  async exportKey(format: string, key: CryptoKey) {
    const exported = exportKey(format, key);
    return exported instanceof Uint8Array ? buffer(exported) : exported;
  },

  async sign(algorithm: unknown, key: CryptoKey, data: BufferSource) {
    return buffer(operation(() => signer("sign", algorithm, key).sign(viewOf(data))));
  },

  async verify(algorithm: unknown, key: CryptoKey, signature: BufferSource, data: BufferSource) {
    return signer("verify", algorithm, key).verify(viewOf(data), viewOf(signature));
  },

  async encrypt(algorithm: unknown, key: CryptoKey, data: BufferSource) {
    return buffer(crypt("encrypt", "encrypt", algorithm, key, data));
  },

  async decrypt(algorithm: unknown, key: CryptoKey, data: BufferSource) {
    return buffer(crypt("decrypt", "decrypt", algorithm, key, data));
  },

  async deriveBits(algorithm: unknown, key: CryptoKey, length: number | null = null) {
    return buffer(derive("deriveBits", algorithm, key, length));
  },

  async deriveKey(algorithm: unknown, key: CryptoKey, derivedAlgorithm: unknown, extractable: boolean, usages: Usages) {
    const given = new Parameters(derivedAlgorithm);
    const [, derived] = algorithmOf(given);
    const bits = derived.kind === "oct" && derived.derive ? null : byteLength(derived, given) * 8;
    return importKey("raw", derive("deriveKey", algorithm, key, bits), given, extractable, [...usages]);
  },

  async wrapKey(format: string, key: CryptoKey, wrappingKey: CryptoKey, algorithm: unknown) {
    const exported = exportKey(format, key);
    let bytes = exported instanceof Uint8Array ? exported : utf8(JSON.stringify(exported));
    // AES-KW takes only whole blocks of eight bytes, and JSON can be padded.
    if (format === "jwk" && wrappingKey.algorithm.name === "AES-KW") {
      bytes = Uint8Array.of(...bytes, ...utf8(" ".repeat(-bytes.length & 7)));
    }
    return buffer(crypt("encrypt", "wrapKey", algorithm, wrappingKey, bytes as BufferSource));
  },

  async unwrapKey(
    format: string,
    wrapped: BufferSource,
    unwrappingKey: CryptoKey,
    algorithm: unknown,
    keyAlgorithm: unknown,
    extractable: boolean,
    usages: Usages,
  ) {
    const bytes = crypt("decrypt", "unwrapKey", algorithm, unwrappingKey, wrapped);
    const data = format === "jwk" ? JSON.parse(new TextDecoder().decode(bytes)) : bytes;
    return importKey(format, data, new Parameters(keyAlgorithm), extractable, [...usages]);
  },
});

defineClasses(globalThis, { CryptoKey });
