/** What is done with asymmetric keys. */

import { unsupported } from "../../absent.js";
import { concat } from "../../bytes.js";
import { HASHES } from "../../crypto/hashes.js";
import { type AsymmetricKey, modulusLength } from "../../crypto/keys.js";
import * as signatures from "../../crypto/signatures.js";
import { asBuffer } from "../buffer.js";
import Stream from "../stream.js";
import { bytesOf, digestName, encoded, withCallback } from "./input.js";
import { privateKeyOf, publicKeyOf } from "./key-object.js";

// As in `crypto.constants`.
const PADDING = { pkcs1: 1, oaep: 4, pss: 6 };
const SALT = { asDigest: -1, longestOrAny: -2 };

/** Where the salt's length is left open, there is a scheme for each, the longest first. */
function schemesFor(algorithm: string | null | undefined, key: AsymmetricKey, options: unknown): signatures.Scheme[] {
  const { padding = PADDING.pkcs1, saltLength = SALT.longestOrAny, dsaEncoding } = Object(options);
  if (algorithm && key.kind === "OKP") throw new Error(`${key.curve} takes no digest`);
  const hash = digestName(algorithm ?? "sha256");
  if (key.kind !== "RSA") return [{ hash, format: dsaEncoding === "ieee-p1363" ? "compact" : "der" }];
  if (padding === PADDING.pkcs1) return [{ hash }];
  if (padding !== PADDING.pss) throw unsupported(`RSA signatures with the padding ${padding}`);

  const { outputLen } = HASHES[hash];
  if (saltLength !== SALT.longestOrAny)
    return [{ hash, saltLength: saltLength === SALT.asDigest ? outputLen : saltLength }];
  const longest = Math.ceil((modulusLength(key) - 1) / 8) - outputLen - 2;
  return [longest, outputLen, ...Array(longest).keys()].map((length) => ({ hash, saltLength: length }));
}

function sign(algorithm: string | null, data: unknown, given: unknown) {
  const key = privateKeyOf(given);
  return asBuffer(signatures.sign(key, schemesFor(algorithm, key, given)[0] as signatures.Scheme, bytesOf(data)));
}

function verify(algorithm: string | null, data: unknown, given: unknown, signature: unknown): boolean {
  const key = publicKeyOf(given);
  return schemesFor(algorithm, key, given).some((scheme) =>
    signatures.verify(key, scheme, bytesOf(data), bytesOf(signature)),
  );
}

class Message extends Stream.Writable {
  protected readonly algorithm: string;
  protected readonly pieces: Uint8Array[] = [];

  constructor(algorithm: string) {
    super();
    this.algorithm = digestName(algorithm);
  }

  update(data: unknown, encoding?: string): this {
    this.pieces.push(bytesOf(data, encoding).slice());
    return this;
  }

  _write(chunk: unknown, encoding: string, done: () => void): void {
    this.update(chunk, encoding);
    done();
  }
}

class Sign extends Message {
  sign(key: unknown, encoding?: string) {
    return encoded(sign(this.algorithm, concat(this.pieces), key), encoding);
  }
}

class Verify extends Message {
  verify(key: unknown, signature: unknown, encoding?: string): boolean {
    return verify(this.algorithm, concat(this.pieces), key, bytesOf(signature, encoding));
  }
}

function oaep(key: AsymmetricKey, options: unknown) {
  const { padding = PADDING.oaep, oaepHash = "sha1", oaepLabel } = Object(options);
  if (key.kind !== "RSA" || padding !== PADDING.oaep) throw unsupported("any asymmetric encryption but RSA with OAEP");
  return signatures.oaep(key, digestName(oaepHash), oaepLabel && bytesOf(oaepLabel));
}

export default {
  Sign,
  Verify,
  createSign: (algorithm: string) => new Sign(algorithm),
  createVerify: (algorithm: string) => new Verify(algorithm),
  privateDecrypt: (key: unknown, data: unknown) => asBuffer(oaep(privateKeyOf(key), key).decrypt(bytesOf(data))),
  publicEncrypt: (key: unknown, data: unknown) => asBuffer(oaep(publicKeyOf(key), key).encrypt(bytesOf(data))),
  sign: withCallback(sign),
  verify: withCallback(verify),
};
