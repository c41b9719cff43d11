/** Keys as text, by RFC 7468. */

import { unsupported } from "../../absent.js";
import { fromBase64, toBase64 } from "../../bytes.js";
import { readCertificate, readPkcs1, readPkcs8, readSec1, readSpki } from "../../crypto/key-encodings.js";
import type { AsymmetricKey } from "../../crypto/keys.js";
import { coded } from "../errors.js";

const READERS: Record<string, (bytes: Uint8Array) => AsymmetricKey> = {
  "PRIVATE KEY": readPkcs8,
  "RSA PRIVATE KEY": readPkcs1,
  "EC PRIVATE KEY": readSec1,
  "PUBLIC KEY": readSpki,
  "RSA PUBLIC KEY": readPkcs1,
  CERTIFICATE: readCertificate,
};

/** A file may have several blocks, such as a certificate and its private key. */
export function readPem(text: string): AsymmetricKey {
  if (/^(?:-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(text)) throw encryptedKeys();
  for (const [label, read] of Object.entries(READERS)) {
    const contents = new RegExp(`-----BEGIN ${label}-----([^-]*)-----END`).exec(text)?.[1];
    if (contents) return read(fromBase64(contents));
  }
  throw coded("ERR_OSSL_UNSUPPORTED", new Error("this is no key in PEM"));
}

export function writePem(label: string, bytes: Uint8Array): string {
  return `-----BEGIN ${label}-----\n${toBase64(bytes, "base64").replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;
}

export function encryptedKeys(): Error {
  return unsupported("keys with a passphrase", "keep the key plain, in a secret");
}
