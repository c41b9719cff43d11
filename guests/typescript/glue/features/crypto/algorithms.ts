/** What each of Web Crypto's algorithms can do, and with which keys. */

import { aeskw, cbc } from "@noble/ciphers/aes.js";
import { bytesToNumberBE, equalBytes, numberToVarBytesBE } from "@noble/curves/utils.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { pbkdf2 } from "@noble/hashes/pbkdf2.js";
import { counterMode, galoisMode } from "./aes.js";
import { CryptoKey, type KeyAlgorithm, materialOf } from "./crypto-key.js";
import { HASHES } from "./hashes.js";
import {
  type AsymmetricKey,
  agree,
  type Curve,
  generateOnCurve,
  generateRsa,
  type Key,
  modulusLength,
  type OctetCurve,
  type RsaKey,
} from "./keys.js";
import { fail, hashOf, type Parameters } from "./parameters.js";
import { oaep, type Scheme, sign, verify } from "./signatures.js";

export interface Cipher {
  encrypt(data: Uint8Array): Uint8Array;
  decrypt(data: Uint8Array): Uint8Array;
}

export interface Signer {
  sign(data: Uint8Array): Uint8Array;
  verify(data: Uint8Array, signature: Uint8Array): boolean;
}

export interface Algorithm {
  kind: Key["kind"];
  /** Of a secret or private key. */
  usages: string[];
  publicUsages?: string[];
  /** The members of a key's `algorithm`, other than its name. It refuses a key that does not fit. */
  describe?(key: Key, given: Parameters): Omit<KeyAlgorithm, "name">;
  /** In bits, for a secret key that is generated or derived. */
  keyLength?(given: Parameters): number;
  generatePair?(given: Parameters): AsymmetricKey;
  jwkAlg?(algorithm: KeyAlgorithm): string;
  signer?(key: CryptoKey, given: Parameters): Signer;
  cipher?(key: CryptoKey, given: Parameters): Cipher;
  /** At least `length` bytes, if it can. */
  derive?(key: CryptoKey, given: Parameters, length: number): Uint8Array;
}

const SIGNS = { usages: ["sign"], publicUsages: ["verify"] };
const DERIVES = { usages: ["deriveKey", "deriveBits"] };
const AES_LENGTHS = [128, 192, 256];
const TAG_LENGTHS = [32, 64, 96, 104, 112, 120, 128];

const secretOf = (key: CryptoKey) => materialOf(key).secret as Uint8Array;
const bitsOf = (key: Key) => (key.secret as Uint8Array).length * 8;
const hashBits = ({ hash }: KeyAlgorithm) => hash?.name.slice("SHA-".length);

function signer(scheme: (key: CryptoKey, given: Parameters) => Scheme): Pick<Algorithm, "signer"> {
  return {
    signer(key, given) {
      const [material, chosen] = [materialOf(key) as AsymmetricKey, scheme(key, given)];
      return {
        sign: (data) => sign(material, chosen, data),
        verify: (data, signature) => verify(material, chosen, data, signature),
      };
    },
  };
}

const RSA = {
  kind: "RSA",
  describe: (key, given) => ({
    modulusLength: modulusLength(key as RsaKey),
    publicExponent: numberToVarBytesBE((key as RsaKey).e),
    hash: given.hash(),
  }),
  generatePair: (given) => generateRsa(given.number("modulusLength"), bytesToNumberBE(given.bytes("publicExponent"))),
} satisfies Partial<Algorithm>;

function curveOf(given: Parameters): Curve {
  const curve = `${given.required("namedCurve")}`;
  return /^P-(?:256|384|521)$/.test(curve) ? (curve as Curve) : fail("NotSupportedError", "Unrecognized namedCurve");
}

function refuseOtherCurve(key: Key, curve: string): void {
  if (Reflect.get(key, "curve") !== curve) fail("DataError", `the key is not on the curve ${curve}`);
}

const EC = {
  kind: "EC",
  describe(key, given) {
    refuseOtherCurve(key, curveOf(given));
    return { namedCurve: curveOf(given) };
  },
  generatePair: (given) => generateOnCurve(curveOf(given)),
} satisfies Partial<Algorithm>;

function onOctetCurve(curve: OctetCurve) {
  return {
    kind: "OKP",
    describe(key) {
      refuseOtherCurve(key, curve);
      return {};
    },
    generatePair: () => generateOnCurve(curve),
  } satisfies Partial<Algorithm>;
}

function agreement(key: CryptoKey, given: Parameters): Uint8Array {
  const other = given.required("public");
  if (!(other instanceof CryptoKey)) throw new TypeError("`public` must be a CryptoKey");
  const { name, namedCurve } = other.algorithm;
  if (other.type !== "public" || name !== key.algorithm.name || namedCurve !== key.algorithm.namedCurve) {
    fail("InvalidAccessError", "`public` must be a public key of the same algorithm and curve");
  }
  return agree(materialOf(key), materialOf(other));
}

function aes(mode: string, cipher: (secret: Uint8Array, given: Parameters) => Cipher): Algorithm {
  const checked = (length: number, error: string) =>
    AES_LENGTHS.includes(length) ? length : fail(error, "an AES key has 128, 192 or 256 bits");
  return {
    kind: "oct",
    usages: [...(mode === "KW" ? [] : ["encrypt", "decrypt"]), "wrapKey", "unwrapKey"],
    describe: (key) => ({ length: checked(bitsOf(key), "DataError") }),
    keyLength: (given) => checked(given.number("length"), "OperationError"),
    jwkAlg: ({ length }) => `A${length}${mode}`,
    cipher: (key, given) => cipher(secretOf(key), given),
  };
}

export const ALGORITHMS: Record<string, Algorithm> = {
  "RSASSA-PKCS1-v1_5": {
    ...RSA,
    ...SIGNS,
    ...signer((key) => ({ hash: hashOf(key.algorithm) })),
    jwkAlg: (algorithm) => `RS${hashBits(algorithm)}`,
  },
  "RSA-PSS": {
    ...RSA,
    ...SIGNS,
    ...signer((key, given) => ({ hash: hashOf(key.algorithm), saltLength: given.number("saltLength") })),
    jwkAlg: (algorithm) => `PS${hashBits(algorithm)}`,
  },
  "RSA-OAEP": {
    ...RSA,
    usages: ["decrypt", "unwrapKey"],
    publicUsages: ["encrypt", "wrapKey"],
    jwkAlg: (algorithm) => `RSA-OAEP-${hashBits(algorithm)}`.replace(/-1$/, ""),
    cipher: (key, given) => oaep(materialOf(key) as RsaKey, hashOf(key.algorithm), given.optionalBytes("label")),
  },
  ECDSA: { ...EC, ...SIGNS, ...signer((_, given) => ({ hash: hashOf({ hash: given.hash() }) })) },
  ECDH: { ...EC, ...DERIVES, derive: agreement },
  Ed25519: { ...onOctetCurve("Ed25519"), ...SIGNS, ...signer(() => ({ hash: "sha512" })), jwkAlg: () => "Ed25519" },
  X25519: { ...onOctetCurve("X25519"), ...DERIVES, derive: agreement },

  "AES-CBC": aes("CBC", (secret, given) => cbc(secret, given.bytes("iv"))),
  "AES-KW": aes("KW", (secret) => aeskw(secret)),
  "AES-CTR": aes("CTR", (secret, given) => {
    const [counter, width] = [given.bytes("counter"), given.number("length")];
    if (counter.length !== 16 || width < 1 || width > 128) fail("OperationError", "the counter or its length is wrong");
    const apply = (data: Uint8Array) => counterMode(secret, counter, width, data);
    return { encrypt: apply, decrypt: apply };
  }),
  "AES-GCM": aes("GCM", (secret, given) => {
    const tagLength = given.has("tagLength") ? given.number("tagLength") : 128;
    if (!TAG_LENGTHS.includes(tagLength)) fail("OperationError", `${tagLength} is not a valid AES-GCM tag length`);
    return galoisMode(secret, given.bytes("iv"), given.optionalBytes("additionalData"), tagLength / 8);
  }),

  HMAC: {
    kind: "oct",
    usages: ["sign", "verify"],
    describe(key, given) {
      const length = bitsOf(key);
      if (length === 0 || (given.has("length") && given.number("length") !== length)) {
        fail("DataError", "the key is empty, or not of the given length");
      }
      return { hash: given.hash(), length };
    },
    keyLength: (given) =>
      given.has("length") ? given.number("length") : HASHES[hashOf({ hash: given.hash() })].blockLen * 8,
    jwkAlg: (algorithm) => `HS${hashBits(algorithm)}`,
    signer(key) {
      const tagOf = (data: Uint8Array) => hmac(HASHES[hashOf(key.algorithm)], secretOf(key), data);
      return { sign: tagOf, verify: (data, signature) => equalBytes(tagOf(data), signature) };
    },
  },
  HKDF: {
    kind: "oct",
    ...DERIVES,
    derive: (key, given, length) =>
      hkdf(HASHES[hashOf({ hash: given.hash() })], secretOf(key), given.bytes("salt"), given.bytes("info"), length),
  },
  PBKDF2: {
    kind: "oct",
    ...DERIVES,
    derive(key, given, length) {
      const options = { c: given.number("iterations"), dkLen: length || 1 };
      return pbkdf2(HASHES[hashOf({ hash: given.hash() })], secretOf(key), given.bytes("salt"), options);
    },
  },
};

export function algorithmOf(given: Parameters): [name: string, algorithm: Algorithm] {
  const found = Object.entries(ALGORITHMS).find(([name]) => name.toLowerCase() === given.name.toLowerCase());
  const known = () => Object.keys(ALGORITHMS).join(", ");
  return found ?? fail("NotSupportedError", `the sandbox has no algorithm \`${given.name}\`, only ${known()}`);
}
