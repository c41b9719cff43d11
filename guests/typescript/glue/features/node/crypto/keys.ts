/** Making keys, and agreeing on one. */

import { unsupported } from "../../absent.js";
import {
  type AsymmetricKey,
  agree,
  type Curve,
  generateOnCurve,
  generateRsa,
  publicPart,
  randomBytes,
} from "../../crypto/keys.js";
import { asBuffer } from "../buffer.js";
import { withCallback } from "./input.js";
import { type Encoding, KeyObject, OPENSSL_CURVES, privateKeyOf, publicKeyOf, secretOf } from "./key-object.js";

interface PairOptions {
  modulusLength?: number;
  publicExponent?: number;
  namedCurve?: string;
  publicKeyEncoding?: Encoding;
  privateKeyEncoding?: Encoding;
}

function generate(
  type: string,
  { modulusLength = 0, publicExponent = 65_537, namedCurve }: PairOptions,
): AsymmetricKey {
  if (type === "rsa") return generateRsa(modulusLength, BigInt(publicExponent));
  if (type === "ed25519" || type === "x25519") return generateOnCurve(type === "ed25519" ? "Ed25519" : "X25519");
  const [curve] = Object.entries(OPENSSL_CURVES).find((names) => names.includes(namedCurve ?? "")) ?? [];
  if (type !== "ec" || !curve) throw unsupported(`keys of \`${namedCurve ?? type}\``);
  return generateOnCurve(curve as Curve);
}

function generateKeyPairSync(type: string, options: PairOptions = {}) {
  const key = generate(type, options);
  const given = (object: KeyObject, encoding: Encoding | undefined) => (encoding ? object.export(encoding) : object);
  return {
    publicKey: given(new KeyObject(publicPart(key)), options.publicKeyEncoding),
    privateKey: given(new KeyObject(key), options.privateKeyEncoding),
  };
}

function generateKeySync(type: string, { length }: { length: number }): KeyObject {
  const fits = type === "aes" ? [128, 192, 256].includes(length) : type === "hmac" && length >= 8;
  if (!fits) throw new TypeError(`there is no ${type} key of ${length} bits`);
  return new KeyObject({ kind: "oct", secret: randomBytes(length >> 3) });
}

export default {
  KeyObject,
  createPrivateKey: (key: unknown) => new KeyObject(privateKeyOf(key)),
  createPublicKey: (key: unknown) => new KeyObject(publicKeyOf(key)),
  createSecretKey: (key: unknown, encoding?: string) => new KeyObject({ kind: "oct", secret: secretOf(key, encoding) }),
  diffieHellman: (keys: { privateKey: unknown; publicKey: unknown }) =>
    asBuffer(agree(privateKeyOf(keys.privateKey), publicKeyOf(keys.publicKey))),
  generateKey: withCallback(generateKeySync),
  generateKeyPair: Object.assign(withCallback(generateKeyPairSync, Object.values), {
    [Symbol.for("nodejs.util.promisify.custom")]: async (type: string, options?: PairOptions) =>
      generateKeyPairSync(type, options),
  }),
  generateKeyPairSync,
  generateKeySync,
  getCurves: () => Object.values(OPENSSL_CURVES),
};
