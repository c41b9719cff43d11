/** Signing with asymmetric keys, and RSA's encryption. */

import { ed25519 } from "@noble/curves/ed25519.js";
import * as rsa from "micro-rsa-dsa-dh/rsa.js";
import { unsupported } from "../absent.js";
import { HASHES, type HashName } from "./hashes.js";
import { type AsymmetricKey, CURVES, type RsaKey } from "./keys.js";

export interface Scheme {
  /** Ed25519 has its own. */
  hash: HashName;
  /** With this, RSA signs by PSS, and without it by PKCS #1 v1.5. */
  saltLength?: number | undefined;
  /** Of ECDSA's two numbers. */
  format?: "der" | "compact";
}

const PKCS1: Partial<Record<HashName, typeof rsa.PKCS1_SHA256>> = {
  sha1: rsa.PKCS1_SHA1,
  sha224: rsa.PKCS1_SHA224,
  sha256: rsa.PKCS1_SHA256,
  sha384: rsa.PKCS1_SHA384,
  sha512: rsa.PKCS1_SHA512,
  "sha3-256": rsa.PKCS1_SHA3_256,
  "sha3-384": rsa.PKCS1_SHA3_384,
  "sha3-512": rsa.PKCS1_SHA3_512,
};

export function sign(key: AsymmetricKey, scheme: Scheme, data: Uint8Array): Uint8Array {
  if (key.kind === "RSA") return rsaScheme(scheme).sign(rsaSecret(key), data);
  if (!key.secret || key.curve === "X25519") throw new Error("this key cannot sign");
  if (key.kind === "OKP") return ed25519.sign(data, key.secret);
  return CURVES[key.curve].sign(HASHES[scheme.hash](data), key.secret, ecdsaOptions(scheme));
}

export function verify(key: AsymmetricKey, scheme: Scheme, data: Uint8Array, signature: Uint8Array): boolean {
  const check = verifier(key, scheme, data);
  try {
    return check(signature);
  } catch {
    // The libraries throw for a signature of the wrong shape.
    return false;
  }
}

function verifier(key: AsymmetricKey, scheme: Scheme, data: Uint8Array): (signature: Uint8Array) => boolean {
  if (key.kind === "RSA") {
    const padding = rsaScheme(scheme);
    return (signature) => padding.verify(key, data, signature);
  }
  if (key.curve === "X25519") throw new Error("this key cannot verify");
  if (key.kind === "OKP") return (signature) => ed25519.verify(signature, data, key.point, { zip215: false });
  const digest = HASHES[scheme.hash](data);
  return (signature) => CURVES[key.curve].verify(signature, digest, key.point, ecdsaOptions(scheme));
}

/** The library would refuse the half of all signatures that Bitcoin does. */
function ecdsaOptions({ format = "compact" }: Scheme) {
  return { prehash: false, lowS: false, format };
}

function rsaScheme({ hash, saltLength }: Scheme) {
  const scheme = saltLength === undefined ? PKCS1[hash] : rsa.PSS(HASHES[hash], rsa.mgf1(HASHES[hash]), saltLength);
  if (!scheme) throw unsupported(`RSA signatures with ${hash}`);
  return scheme;
}

function rsaSecret({ n, secret }: RsaKey) {
  if (!secret) throw new Error("a private key is needed");
  return { n, d: secret.d };
}

export function oaep(key: RsaKey, hash: HashName, label: Uint8Array | undefined) {
  const scheme = rsa.OAEP(HASHES[hash], rsa.mgf1(HASHES[hash]), label as Uint8Array<ArrayBuffer> | undefined);
  return {
    encrypt: (data: Uint8Array) => scheme.encrypt(key, data),
    decrypt: (data: Uint8Array) => scheme.decrypt(rsaSecret(key), data),
  };
}
