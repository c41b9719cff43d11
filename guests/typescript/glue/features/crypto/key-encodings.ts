/** The binary formats of asymmetric keys. */

import {
  bits,
  contentsOf,
  type Element,
  element,
  integer,
  membersOf,
  readElements,
  readInteger,
  readSequence,
  sequence,
  TAG,
} from "./der.js";
import {
  type AsymmetricKey,
  CURVES,
  type Curve,
  type EcKey,
  ecKey,
  octetKey,
  RSA_SECRETS,
  type RsaKey,
  type RsaSecret,
} from "./keys.js";

/** Object identifiers, as they are encoded. */
const OIDS = {
  RSA: "2a864886f70d010101",
  EC: "2a8648ce3d0201",
  Ed25519: "2b6570",
  X25519: "2b656e",
  "P-256": "2a8648ce3d030107",
  "P-384": "2b81040022",
  "P-521": "2b81040023",
  secp256k1: "2b8104000a",
};

type Named = keyof typeof OIDS;

export function writeSpki(key: AsymmetricKey): Uint8Array {
  return sequence(
    algorithmOf(key),
    bits(key.kind === "RSA" ? writePkcs1({ kind: "RSA", n: key.n, e: key.e }) : key.point),
  );
}

export function writePkcs8(key: AsymmetricKey): Uint8Array {
  const inner = () => {
    if (key.kind === "RSA") return writePkcs1(key);
    return key.kind === "EC" ? writeSec1(key, false) : element(TAG.octets, key.secret as Uint8Array);
  };
  return sequence(integer(0n), algorithmOf(key), element(TAG.octets, inner()));
}

export function writePkcs1({ n, e, secret }: RsaKey): Uint8Array {
  return sequence(...(secret ? [0n, n, e, ...RSA_SECRETS.map((name) => secret[name])] : [n, e]).map(integer));
}

export function writeSec1({ curve, point, secret }: EcKey, namesCurve = true): Uint8Array {
  const parameters = namesCurve ? [element(TAG.first, oid(curve))] : [];
  return sequence(
    integer(1n),
    element(TAG.octets, secret as Uint8Array),
    ...parameters,
    element(TAG.second, bits(point)),
  );
}

export function readSpki(bytes: Uint8Array): AsymmetricKey {
  return fromKeyInfo(readSequence(bytes));
}

/** Its key. Nothing else of it is checked. */
export function readCertificate(bytes: Uint8Array): AsymmetricKey {
  const fields = membersOf(readSequence(bytes)[0]).filter(({ tag }) => tag !== TAG.first);
  return fromKeyInfo(membersOf(fields[5]));
}

export function readPkcs8(bytes: Uint8Array): AsymmetricKey {
  const [, algorithm, wrapped] = readSequence(bytes);
  const [name, inner] = [readAlgorithm(algorithm), contentsOf(wrapped, TAG.octets)];
  if (name === "RSA") return readPkcs1(inner);
  if (name !== "Ed25519" && name !== "X25519") return readSec1(inner, name);
  return octetKey(name, undefined, contentsOf(readElements(inner)[0], TAG.octets));
}

export function readPkcs1(bytes: Uint8Array): RsaKey {
  const numbers = readSequence(bytes).map(readInteger);
  if (numbers.length === 2) return { kind: "RSA", n: numbers[0] as bigint, e: numbers[1] as bigint };
  const [, n = 0n, e = 0n, ...secrets] = numbers;
  if (secrets.length !== RSA_SECRETS.length) throw new Error("this is no RSA key of two primes");
  const secret = Object.fromEntries(RSA_SECRETS.map((name, index) => [name, secrets[index]])) as RsaSecret;
  return { kind: "RSA", n, e, secret };
}

export function readSec1(bytes: Uint8Array, knownCurve?: Curve): EcKey {
  const [, given, ...optional] = readSequence(bytes);
  const [parameters, point] = [TAG.first, TAG.second].map(
    (tag) => readElements(optional.find((field) => field.tag === tag)?.contents ?? new Uint8Array())[0],
  );
  const curve = knownCurve ?? readCurve(parameters);
  // Some writers drop leading zeros.
  const digits = contentsOf(given, TAG.octets).toHex();
  const secret = Uint8Array.fromHex(digits.padStart(2 * CURVES[curve].Point.Fn.BYTES, "0"));
  return ecKey(curve, point && contentsOf(point, TAG.bits).subarray(1), secret);
}

function fromKeyInfo([algorithm, wrapped]: Element[]): AsymmetricKey {
  const [name, inner] = [readAlgorithm(algorithm), contentsOf(wrapped, TAG.bits).subarray(1)];
  if (name === "RSA") return readPkcs1(inner);
  return name === "Ed25519" || name === "X25519" ? octetKey(name, inner) : ecKey(name, inner);
}

function oid(name: Named): Uint8Array {
  return element(TAG.oid, Uint8Array.fromHex(OIDS[name]));
}

function algorithmOf(key: AsymmetricKey): Uint8Array {
  if (key.kind === "RSA") return sequence(oid("RSA"), element(TAG.null));
  return key.kind === "EC" ? sequence(oid("EC"), oid(key.curve)) : sequence(oid(key.curve));
}

function readAlgorithm(algorithm: Element | undefined): Exclude<Named, "EC"> {
  const [identifier, parameters] = membersOf(algorithm);
  const name = readOid(identifier);
  return name === "EC" ? readCurve(parameters) : name;
}

function readCurve(identifier: Element | undefined): Curve {
  const name = readOid(identifier);
  if (!(name in CURVES)) throw new Error(`${name} is no curve`);
  return name as Curve;
}

function readOid(identifier: Element | undefined): Named {
  const encoded = contentsOf(identifier, TAG.oid).toHex();
  const name = (Object.keys(OIDS) as Named[]).find((known) => OIDS[known] === encoded);
  if (!name) throw new Error(`the sandbox has only keys of these kinds: ${Object.keys(OIDS).join(", ")}`);
  return name;
}
