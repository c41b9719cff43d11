/** `KeyObject`, and the many forms in which Node takes a key. */

import { equalBytes } from "@noble/curves/utils.js";
import { isBufferSource } from "../../bytes.js";
import { type CryptoKey, materialOf } from "../../crypto/crypto-key.js";
import { readJwk, writeJwk } from "../../crypto/jwk.js";
import {
  readPkcs1,
  readPkcs8,
  readSec1,
  readSpki,
  writePkcs1,
  writePkcs8,
  writeSec1,
  writeSpki,
} from "../../crypto/key-encodings.js";
import { type AsymmetricKey, type Curve, type Key, modulusLength, publicPart, typeOf } from "../../crypto/keys.js";
import { Buffer } from "../buffer.js";
import { coded } from "../errors.js";
import { bytesOf } from "./input.js";
import { encryptedKeys, readPem, writePem } from "./pem.js";

export interface Encoding {
  format?: string;
  type?: string;
  cipher?: string;
}

export const OPENSSL_CURVES: Record<Curve, string> = {
  "P-256": "prime256v1",
  "P-384": "secp384r1",
  "P-521": "secp521r1",
  secp256k1: "secp256k1",
};

const DER_READERS: Record<string, (bytes: Uint8Array) => AsymmetricKey> = {
  pkcs1: readPkcs1,
  pkcs8: readPkcs8,
  sec1: readSec1,
  spki: readSpki,
};

let keyIn: (object: KeyObject) => Key;

export class KeyObject {
  readonly #key: Key;

  static {
    keyIn = (object) => object.#key;
  }

  constructor(key: Key) {
    this.#key = key;
  }

  static from(key: CryptoKey): KeyObject {
    return new KeyObject(materialOf(key));
  }

  get [Symbol.toStringTag]() {
    return "KeyObject";
  }

  get type() {
    return typeOf(this.#key);
  }

  get symmetricKeySize() {
    return this.#key.kind === "oct" ? this.#key.secret.length : undefined;
  }

  get asymmetricKeyType() {
    const key = this.#key;
    return key.kind === "oct" ? undefined : (key.kind === "OKP" ? key.curve : key.kind).toLowerCase();
  }

  get asymmetricKeyDetails() {
    const key = this.#key;
    if (key.kind === "RSA") return { modulusLength: modulusLength(key), publicExponent: key.e };
    if (key.kind === "EC") return { namedCurve: OPENSSL_CURVES[key.curve] };
    return key.kind === "OKP" ? {} : undefined;
  }

  equals(other: KeyObject): boolean {
    const spelled = (key: Key) => bytesOf(JSON.stringify(writeJwk(key)));
    return equalBytes(spelled(this.#key), spelled(other.#key));
  }

  export({ format, type, cipher }: Encoding = {}) {
    const key = this.#key;
    if (cipher) throw encryptedKeys();
    if (format === "jwk") return writeJwk(key);
    if (key.kind === "oct") return Buffer.from(key.secret);
    const [label, bytes] = encode(key, type);
    if (format !== "pem" && format !== "der") throw invalid(`a key's format cannot be ${format}`);
    return format === "pem" ? writePem(label, bytes) : Buffer.from(bytes);
  }
}

function encode(key: AsymmetricKey, type: string | undefined): [label: string, bytes: Uint8Array] {
  if (type === "spki" && !key.secret) return ["PUBLIC KEY", writeSpki(key)];
  if (type === "pkcs8" && key.secret) return ["PRIVATE KEY", writePkcs8(key)];
  if (type === "pkcs1" && key.kind === "RSA") return [`RSA ${typeOf(key).toUpperCase()} KEY`, writePkcs1(key)];
  if (type === "sec1" && key.kind === "EC" && key.secret) return ["EC PRIVATE KEY", writeSec1(key)];
  throw invalid(`this key cannot be exported as ${type}`);
}

function invalid(message: string): TypeError {
  return coded("ERR_INVALID_ARG_VALUE", new TypeError(message));
}

function wrongType(key: Key, expected: string): TypeError {
  const message = `Invalid key object type ${typeOf(key)}, expected ${expected}.`;
  return coded("ERR_CRYPTO_INVALID_KEY_OBJECT_TYPE", new TypeError(message));
}

function heldKey(given: unknown): Key | undefined {
  if (given instanceof KeyObject) return keyIn(given);
  return given instanceof globalThis.CryptoKey ? materialOf(given as unknown as CryptoKey) : undefined;
}

export function secretOf(given: unknown, encoding?: string): Uint8Array {
  const key = heldKey(given);
  if (key && key.kind !== "oct") throw wrongType(key, "secret");
  return key?.secret ?? bytesOf(given, encoding).slice();
}

export function publicKeyOf(given: unknown): AsymmetricKey {
  return publicPart(asymmetricKeyOf(given));
}

export function privateKeyOf(given: unknown): AsymmetricKey {
  const key = asymmetricKeyOf(given);
  if (!key.secret) throw wrongType(key, "private");
  return key;
}

function asymmetricKeyOf(given: unknown): AsymmetricKey {
  const isBare = typeof given === "string" || isBufferSource(given) || heldKey(given);
  const { key: data, format = "pem", type, encoding } = isBare ? Object({ key: given }) : Object(given);
  const key = heldKey(data) ?? (format === "jwk" ? readJwk(data) : decode(bytesOf(data, encoding), format, type));
  if (key.kind === "oct") throw wrongType(key, "private");
  return key;
}

function decode(bytes: Uint8Array, format: string, type: string): AsymmetricKey {
  if (format === "pem") return readPem(new TextDecoder().decode(bytes));
  const read = DER_READERS[type];
  if (format !== "der" || !read) throw invalid(`a key cannot be read as ${type} in ${format}`);
  return read(bytes.slice());
}
