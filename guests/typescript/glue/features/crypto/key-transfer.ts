/** Web Crypto's rules for making, importing and exporting keys. */

import { viewOf } from "../bytes.js";
import { ALGORITHMS, type Algorithm, algorithmOf } from "./algorithms.js";
import { type CryptoKey, cryptoKey, materialOf } from "./crypto-key.js";
import { readJwk, writeJwk } from "./jwk.js";
import { readPkcs8, readSpki, writePkcs8, writeSpki } from "./key-encodings.js";
import { type Curve, ecKey, type Key, type OctetCurve, octetKey, publicPart, randomBytes, typeOf } from "./keys.js";
import { fail, type Parameters } from "./parameters.js";

const FORMATS = ["raw", "spki", "pkcs8", "jwk"];

export function generateKey(given: Parameters, extractable: boolean, usages: string[]) {
  const [name, algorithm] = algorithmOf(given);
  refuseUsages(usages, [...algorithm.usages, ...(algorithm.publicUsages ?? [])], name);
  if (!algorithm.generatePair) {
    return importKey("raw", randomBytes(byteLength(algorithm, given)), given, extractable, usages);
  }
  const key = algorithm.generatePair(given);
  const described = { name, ...algorithm.describe?.(key, given) };
  const among = (allowed: string[] = []) => usages.filter((usage) => allowed.includes(usage));
  return {
    publicKey: cryptoKey(publicPart(key), described, true, among(algorithm.publicUsages)),
    privateKey: cryptoKey(key, described, extractable, among(algorithm.usages)),
  };
}

export function byteLength({ keyLength }: Algorithm, given: Parameters): number {
  const length = keyLength?.(given) ?? fail("NotSupportedError", `a key of ${given.name} cannot be made this way`);
  return length > 0 && length % 8 === 0 ? length / 8 : fail("OperationError", "a key must be of whole bytes");
}

export function importKey(
  format: string,
  data: unknown,
  given: Parameters,
  extractable: boolean,
  usages: string[],
): CryptoKey {
  const [name, algorithm] = algorithmOf(given);
  const isBaseOfDerivation = algorithm.kind === "oct" && !algorithm.keyLength;
  if (isBaseOfDerivation && extractable) fail("SyntaxError", `${name} keys are not extractable`);
  if (!(isBaseOfDerivation ? ["raw"] : formatsOf(algorithm.kind)).includes(checkedFormat(format))) {
    fail("NotSupportedError", `a key of ${name} cannot be imported as ${format}`);
  }

  const key = read(format, format === "jwk" ? (data as JsonWebKey) : viewOf(data as BufferSource).slice(), given);
  if (key.kind !== algorithm.kind) fail("DataError", `this is no key of ${name}`);
  refuseUsages(usages, typeOf(key) === "public" ? (algorithm.publicUsages ?? []) : algorithm.usages, name);
  const imported = cryptoKey(key, { name, ...algorithm.describe?.(key, given) }, extractable, usages);
  if (format === "jwk") refuseContradictions(data as JsonWebKey, imported, algorithm);
  return imported;
}

export function exportKey(format: string, key: CryptoKey): Uint8Array | JsonWebKey {
  const material = materialOf(key);
  checkedFormat(format);
  if (!key.extractable) fail("InvalidAccessError", "key is not extractable");
  if (format === "jwk") {
    const alg = ALGORITHMS[key.algorithm.name]?.jwkAlg?.(key.algorithm);
    return { key_ops: key.usages, ext: true, ...writeJwk(material), ...(alg && { alg }) };
  }
  if (format === "raw" && material.kind === "oct") return material.secret;
  if (format === "raw" && "point" in material && !material.secret) return material.point;
  if (format === "spki" && material.kind !== "oct" && !material.secret) return writeSpki(material);
  if (format === "pkcs8" && material.kind !== "oct" && material.secret) return writePkcs8(material);
  return fail("InvalidAccessError", `a ${key.type} key of ${key.algorithm.name} cannot be exported as ${format}`);
}

function checkedFormat(format: string): string {
  if (!FORMATS.includes(format)) throw new TypeError(`a key's format is one of ${FORMATS.join(", ")}`);
  return format;
}

function formatsOf(kind: Key["kind"]): string[] {
  if (kind === "oct") return ["raw", "jwk"];
  return kind === "RSA" ? ["spki", "pkcs8", "jwk"] : FORMATS;
}

function read(format: string, data: Uint8Array | JsonWebKey, given: Parameters): Key {
  const [name, { kind }] = algorithmOf(given);
  try {
    if (format === "jwk") return readJwk(data as JsonWebKey);
    const bytes = data as Uint8Array;
    if (format !== "raw") return format === "spki" ? readSpki(bytes) : readPkcs8(bytes);
    if (kind === "oct") return { kind, secret: bytes };
    return kind === "EC" ? ecKey(given.required("namedCurve") as Curve, bytes) : octetKey(name as OctetCurve, bytes);
  } catch (error) {
    return fail("DataError", `Invalid keyData: ${(error as Error).message}`);
  }
}

function refuseUsages(usages: string[], allowed: string[], name: string): void {
  const refused = usages.find((usage) => !allowed.includes(usage));
  if (refused !== undefined) fail("SyntaxError", `this key of ${name} cannot be used to ${refused}`);
}

/** A JWK may say what it is for. */
function refuseContradictions(jwk: JsonWebKey, key: CryptoKey, algorithm: Algorithm): void {
  const { namedCurve, name } = key.algorithm;
  const ownAlg =
    name === "ECDSA" ? `ES${namedCurve?.slice(2).replace("521", "512")}` : algorithm.jwkAlg?.(key.algorithm);
  const fits = {
    alg: !jwk.alg || !ownAlg || jwk.alg === ownAlg || (name === "Ed25519" && jwk.alg === "EdDSA"),
    ext: jwk.ext !== false || !key.extractable,
    key_ops: !jwk.key_ops || key.usages.every((usage) => jwk.key_ops?.includes(usage)),
    use: !jwk.use || key.usages.length === 0 || jwk.use === (algorithm.signer ? "sig" : "enc"),
  };
  const member = Object.entries(fits).find(([, doesFit]) => !doesFit)?.[0];
  if (member) fail("DataError", `the JWK's \`${member}\` does not allow this import`);
}
