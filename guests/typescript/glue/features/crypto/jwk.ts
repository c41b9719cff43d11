/** JSON Web Keys, by RFC 7518 and RFC 8037. */

import { bytesToNumberBE, numberToVarBytesBE } from "@noble/curves/utils.js";
import { concat, fromBase64, toBase64 } from "../bytes.js";
import {
  CURVES,
  type Curve,
  ecKey,
  type Key,
  OCTET_CURVES,
  type OctetCurve,
  octetKey,
  RSA_SECRETS,
  type RsaSecret,
} from "./keys.js";

export function writeJwk(key: Key): JsonWebKey {
  const text = (value: Uint8Array | bigint) =>
    toBase64(typeof value === "bigint" ? numberToVarBytesBE(value) : value, "base64url");
  if (key.kind === "oct") return { kty: "oct", k: text(key.secret) };
  if (key.kind === "RSA") {
    const numbers = Object.entries({ n: key.n, e: key.e, ...key.secret });
    return { kty: "RSA", ...Object.fromEntries(numbers.map(([name, value]) => [name, text(value)])) };
  }
  const { kind, curve, point, secret } = key;
  const middle = (point.length + 1) / 2;
  const place =
    kind === "EC" ? { x: text(point.subarray(1, middle)), y: text(point.subarray(middle)) } : { x: text(point) };
  return { kty: kind, crv: curve, ...place, ...(secret && { d: text(secret) }) };
}

export function readJwk(jwk: JsonWebKey): Key {
  const bytes = (name: keyof JsonWebKey) => {
    const text = jwk[name];
    if (typeof text !== "string") throw new Error(`the JWK has no \`${name}\``);
    return fromBase64(text);
  };
  const number = (name: keyof JsonWebKey) => bytesToNumberBE(bytes(name));
  const { kty, crv = "" } = jwk;
  const isPrivate = jwk.d !== undefined;

  if (kty === "oct") return { kind: kty, secret: bytes("k") };
  if (kty === "RSA") {
    const secret = isPrivate && (Object.fromEntries(RSA_SECRETS.map((name) => [name, number(name)])) as RsaSecret);
    return { kind: kty, n: number("n"), e: number("e"), ...(secret && { secret }) };
  }
  if (kty === "OKP" && Object.hasOwn(OCTET_CURVES, crv)) {
    return octetKey(crv as OctetCurve, bytes("x"), isPrivate ? bytes("d") : undefined);
  }
  if (kty === "EC" && Object.hasOwn(CURVES, crv)) {
    const { Fn } = CURVES[crv as Curve].Point;
    const padded = (name: keyof JsonWebKey) =>
      Uint8Array.fromHex(
        number(name)
          .toString(16)
          .padStart(2 * Fn.BYTES, "0"),
      );
    return ecKey(
      crv as Curve,
      concat([Uint8Array.of(4), padded("x"), padded("y")]),
      isPrivate ? padded("d") : undefined,
    );
  }
  throw new Error(`the sandbox has no keys of the kind \`${kty}\`${crv && ` on the curve \`${crv}\``}`);
}
