/** Hashes, and the derivation of keys. */

import { hkdf } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { pbkdf2 } from "@noble/hashes/pbkdf2.js";
import { scrypt } from "@noble/hashes/scrypt.js";
import { HASHES } from "../../crypto/hashes.js";
import { asBuffer } from "../buffer.js";
import { coded } from "../errors.js";
import Stream from "../stream.js";
import { bytesOf, digestName, encoded, withCallback } from "./input.js";
import { secretOf } from "./key-object.js";

interface State {
  update(data: Uint8Array): unknown;
  digest(): Uint8Array;
  clone(): State;
}

class Digester extends Stream.Transform {
  #state: State | undefined;

  constructor(state: State) {
    super();
    this.#state = state;
  }

  update(data: unknown, encoding?: string): this {
    this.#unfinished().update(bytesOf(data, encoding));
    return this;
  }

  digest(encoding?: string) {
    const digest = this.#unfinished().digest();
    this.#state = undefined;
    return encoded(digest, encoding);
  }

  copy(): Hash {
    return new Hash(this.#unfinished().clone());
  }

  _transform(chunk: unknown, encoding: string, done: () => void): void {
    this.update(chunk, encoding);
    done();
  }

  _flush(done: (error: null, digest: unknown) => void): void {
    done(null, asBuffer(this.#unfinished().clone().digest()));
  }

  #unfinished(): State {
    if (!this.#state) throw coded("ERR_CRYPTO_HASH_FINALIZED", new Error("Digest already called"));
    return this.#state;
  }
}

class Hash extends Digester {}
class Hmac extends Digester {}

function pbkdf2Sync(password: unknown, salt: unknown, iterations: number, length: number, digest: string) {
  return asBuffer(
    pbkdf2(HASHES[digestName(digest)], bytesOf(password), bytesOf(salt), { c: iterations, dkLen: length }),
  );
}

function hkdfSync(digest: string, key: unknown, salt: unknown, info: unknown, length: number) {
  return hkdf(HASHES[digestName(digest)], secretOf(key), bytesOf(salt), bytesOf(info), length).slice().buffer;
}

function scryptSync(password: unknown, salt: unknown, length: number, options: Record<string, number> = {}) {
  const { cost = 16_384, blockSize = 8, parallelization = 1, N = cost, r = blockSize, p = parallelization } = options;
  return asBuffer(scrypt(bytesOf(password), bytesOf(salt), { N, r, p, dkLen: length }));
}

export default {
  Hash,
  Hmac,
  createHash: (algorithm: string) => new Hash(HASHES[digestName(algorithm)].create()),
  createHmac: (algorithm: string, key: unknown, options?: { encoding?: string }) =>
    new Hmac(hmac.create(HASHES[digestName(algorithm)], secretOf(key, options?.encoding))),
  getHashes: () => Object.keys(HASHES),
  hash: (algorithm: string, data: unknown, encoding = "hex") =>
    encoded(HASHES[digestName(algorithm)](bytesOf(data)), encoding),
  hkdf: withCallback(hkdfSync),
  hkdfSync,
  pbkdf2: withCallback(pbkdf2Sync),
  pbkdf2Sync,
  scrypt: withCallback(scryptSync),
  scryptSync,
};
