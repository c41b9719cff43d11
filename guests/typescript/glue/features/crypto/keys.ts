/** Keys, apart from any format or API. */

import { ed25519, x25519 } from "@noble/curves/ed25519.js";
import { p256, p384, p521 } from "@noble/curves/nist.js";
import { secp256k1 } from "@noble/curves/secp256k1.js";
import { IFCPrimes } from "micro-rsa-dsa-dh/rsa.js";
import { gcd, invert } from "micro-rsa-dsa-dh/utils.js";

export const CURVES = { "P-256": p256, "P-384": p384, "P-521": p521, secp256k1 };
export const OCTET_CURVES = { Ed25519: ed25519, X25519: x25519 };

export type Curve = keyof typeof CURVES;
export type OctetCurve = keyof typeof OCTET_CURVES;

/** In the order of PKCS #1, and by their names in a JWK. */
export const RSA_SECRETS = ["d", "p", "q", "dp", "dq", "qi"] as const;
export type RsaSecret = Record<(typeof RSA_SECRETS)[number], bigint>;

// The kinds are a JWK's. An asymmetric key is private if it has a `secret`.
export type SecretKey = { kind: "oct"; secret: Uint8Array };
export type RsaKey = { kind: "RSA"; n: bigint; e: bigint; secret?: RsaSecret };
/** Its point is uncompressed. */
export type EcKey = { kind: "EC"; curve: Curve; point: Uint8Array; secret?: Uint8Array };
export type OctetKey = { kind: "OKP"; curve: OctetCurve; point: Uint8Array; secret?: Uint8Array };
export type AsymmetricKey = RsaKey | EcKey | OctetKey;
export type Key = SecretKey | AsymmetricKey;

// Each run would build the library's tables anew, and most runs make one signature.
for (const { Point } of [...Object.values(CURVES), ed25519]) Point.BASE.precompute(1);

export function typeOf(key: Key): "secret" | "private" | "public" {
  if (key.kind === "oct") return "secret";
  return key.secret ? "private" : "public";
}

export function publicPart({ secret: _, ...key }: AsymmetricKey): AsymmetricKey {
  return key;
}

export function modulusLength({ n }: RsaKey): number {
  return n.toString(2).length;
}

/** Refuses a point that is not on the curve. */
export function ecKey(curve: Curve, point: Uint8Array | undefined, secret?: Uint8Array): EcKey {
  const { Point, getPublicKey, utils } = CURVES[curve];
  if (secret && !utils.isValidSecretKey(secret)) throw new Error(`this is no private key of ${curve}`);
  const whole = Point.fromBytes(point ?? getPublicKey(secret as Uint8Array, false)).toBytes(false);
  return { kind: "EC", curve, point: whole, ...(secret && { secret }) };
}

export function octetKey(curve: OctetCurve, point: Uint8Array | undefined, secret?: Uint8Array): OctetKey {
  if ((secret ?? point)?.length !== 32) throw new Error(`a key of ${curve} has 32 bytes`);
  if (!secret) return { kind: "OKP", curve, point: point as Uint8Array };
  return { kind: "OKP", curve, point: OCTET_CURVES[curve].getPublicKey(secret), secret };
}

export function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  const longestDraw = 65_536;
  for (let start = 0; start < length; start += longestDraw) {
    crypto.getRandomValues(bytes.subarray(start, start + longestDraw));
  }
  return bytes;
}

export function generateOnCurve(curve: Curve | OctetCurve): EcKey | OctetKey {
  if (curve === "Ed25519" || curve === "X25519") return octetKey(curve, undefined, randomBytes(32));
  return ecKey(curve, undefined, CURVES[curve].utils.randomSecretKey());
}

export function generateRsa(length: number, e: bigint): RsaKey {
  const { p, q } = IFCPrimes(length, e);
  const d = invert(e, ((p - 1n) * (q - 1n)) / gcd(p - 1n, q - 1n));
  return { kind: "RSA", n: p * q, e, secret: { d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: invert(q, p) } };
}

/** Diffie and Hellman's shared secret. */
export function agree(own: Key, other: Key): Uint8Array {
  if (!("curve" in own && "curve" in other) || own.curve !== other.curve || own.curve === "Ed25519" || !own.secret) {
    throw new Error("a private and a public key of the same curve are needed");
  }
  if (own.kind === "OKP") return x25519.getSharedSecret(own.secret, other.point);
  return CURVES[own.curve].getSharedSecret(own.secret, other.point).slice(1);
}
