/** Node cannot seed its own generator of keys, and a test must have the same on every run. */

import crypto from "node:crypto";

const CURVES = { "P-256": "prime256v1", "P-384": "secp384r1", "P-521": "secp521r1", secp256k1: "secp256k1" };
const SCALAR_LENGTHS = { "P-256": 32, "P-384": 48, "P-521": 65, secp256k1: 32 };
/** PKCS #8, up to the key's 32 bytes. */
const HEADS = { ed25519: "302e020100300506032b657004220420", x25519: "302e020100300506032b656e04220420" };

const drawn = (seed, outputLength) => crypto.createHash("shake256", { outputLength }).update(seed).digest();

export function seededKey(kind, seed) {
  if (kind in HEADS) {
    const key = Buffer.concat([Buffer.from(HEADS[kind], "hex"), drawn(`${kind} ${seed}`, 32)]);
    return crypto.createPrivateKey({ key, format: "der", type: "pkcs8" });
  }
  return crypto.createPrivateKey({ key: kind === "rsa" ? rsaJwk(seed) : curveJwk(kind, seed), format: "jwk" });
}

function curveJwk(crv, seed) {
  const [curve, scalar] = [crypto.createECDH(CURVES[crv]), drawn(`${crv} ${seed}`, SCALAR_LENGTHS[crv])];
  curve.setPrivateKey(scalar);
  const point = curve.getPublicKey().subarray(1);
  const [x, y] = [point.subarray(0, point.length / 2), point.subarray(point.length / 2)];
  return { kty: "EC", crv, d: scalar.toString("base64url"), x: x.toString("base64url"), y: y.toString("base64url") };
}

function rsaJwk(seed) {
  const [p, q, e] = [prime(`p ${seed}`), prime(`q ${seed}`), 65537n];
  const d = inverse(e, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
  const spell = (hex) => Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").toString("base64url");
  const members = Object.entries(numbers).map(([name, number]) => [name, spell(number.toString(16))]);
  return { kty: "RSA", ...Object.fromEntries(members) };
}

/** Its two highest bits are set, so that the product of two has 2,048. */
function prime(seed) {
  let candidate = BigInt(`0x${drawn(seed, 128).toString("hex")}`) | (3n << 1022n) | 1n;
  while (!crypto.checkPrimeSync(candidate)) candidate += 2n;
  return candidate;
}

function inverse(value, modulus) {
  const rest = value % modulus;
  return rest === 1n ? 1n : modulus - (modulus * inverse(modulus, rest) - 1n) / rest;
}
