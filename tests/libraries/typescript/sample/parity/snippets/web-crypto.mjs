import { each } from "../outcome.mjs";

const { subtle } = crypto;
const MESSAGE = new TextEncoder().encode("order-7");
const HMAC = { name: "HMAC", hash: "SHA-256" };
const bytes = (base64) => Buffer.from(base64, "base64");
const filled = (length) => Uint8Array.from({ length }, (_, index) => 255 - (index % 2));
const described = ({ type, algorithm, extractable, usages }) => [type, algorithm, extractable, usages.sort()];
const secret = (algorithm, usages, length = 16) =>
  subtle.importKey("raw", filled(length), algorithm, !/KDF/.test(algorithm), usages);

async function pair({ pkcs8, spki }, algorithm, privateUsages, publicUsages) {
  return [
    await subtle.importKey("pkcs8", bytes(pkcs8), algorithm, true, privateUsages),
    await subtle.importKey("spki", bytes(spki), algorithm, true, publicUsages),
  ];
}

/** Versions of Node differ in the `alg` that they give an Ed25519 key. */
async function exported(key) {
  const formats = ["raw", "spki", "pkcs8"].filter((format) => format !== "raw" || key.type === "public");
  const { alg, ...jwk } = await subtle.exportKey("jwk", key);
  return [
    described(key),
    jwk,
    jwk.kty !== "OKP" && alg,
    await each(formats, (format) => subtle.exportKey(format, key).catch(() => "refused")),
  ];
}

const SIGNERS = [
  ["rsa", { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" }, "signature"],
  ["rsa", { name: "RSA-PSS", hash: { name: "sha-256" }, saltLength: 32 }, "pssSignature"],
  ...["P-256", "P-384", "P-521"].map((namedCurve) => [
    namedCurve,
    { name: "ecdsa", namedCurve, hash: "SHA-256" },
    "signature",
  ]),
  ["ed25519", { name: "Ed25519" }, "signature"],
];

const CIPHERS = [
  { name: "AES-CBC", iv: filled(16) },
  { name: "AES-CTR", counter: filled(16), length: 64 },
  { name: "AES-CTR", counter: filled(16), length: 2 },
  { name: "AES-GCM", iv: filled(12) },
  { name: "AES-GCM", iv: filled(16), additionalData: MESSAGE, tagLength: 96 },
  { name: "AES-CBC", iv: filled(15) },
  { name: "AES-GCM", iv: filled(12), tagLength: 7 },
  { name: "AES-GCM" },
];

export default [
  () =>
    each(["SHA-1", "sha-256", { name: "SHA-384" }, "SHA-512", "MD5"], (hash) =>
      subtle.digest(hash, MESSAGE.subarray(1)),
    ),
  () =>
    each(
      [new Uint16Array(2), new Float32Array(1), new Uint8Array(65_537)],
      (array) => crypto.getRandomValues(array) === array,
    ),
  () => /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(crypto.randomUUID()),

  () =>
    each(["SHA-1", "SHA-256", "SHA-512"], async (hash) => {
      const key = await secret({ name: "HMAC", hash }, ["sign", "verify"], 200);
      const jwk = await subtle.exportKey("jwk", key);
      const again = await subtle.importKey("jwk", jwk, { name: "HMAC", hash }, false, ["verify"]);
      const signature = await subtle.sign("HMAC", key, MESSAGE);
      return [
        described(key),
        jwk,
        signature,
        await subtle.verify("HMAC", again, signature, MESSAGE),
        await subtle.verify("HMAC", again, signature.slice(1), MESSAGE),
      ];
    }),
  ...SIGNERS.map(([name, algorithm, field]) => async (keys) => {
    const [own, open] = await pair(keys[name], algorithm, ["sign"], ["verify"]);
    const made = await subtle.sign(
      algorithm,
      await subtle.importKey("jwk", keys[name].jwk, algorithm, false, ["sign"]),
      MESSAGE,
    );
    const checks = [
      [made, MESSAGE],
      [bytes(keys[name][field]), MESSAGE],
      [made, filled(7)],
      [filled(9), MESSAGE],
    ];
    const isAlwaysSame = /PKCS1|Ed/.test(algorithm.name);
    return [
      await exported(own),
      await exported(open),
      isAlwaysSame ? made : made.byteLength,
      await each(checks, (args) => subtle.verify(algorithm, open, ...args)),
    ];
  }),
  async ({ rsa }) => {
    const [own, open] = await pair(rsa, { name: "RSA-OAEP", hash: "SHA-256" }, ["decrypt"], ["encrypt"]);
    const labelled = { name: "RSA-OAEP", label: MESSAGE };
    const sealed = await subtle.encrypt(labelled, open, MESSAGE);
    return each(
      [
        ["RSA-OAEP", bytes(rsa.sealed)],
        [labelled, sealed],
        ["RSA-OAEP", sealed],
      ],
      ([algorithm, data]) => subtle.decrypt(algorithm, own, data),
    );
  },
  (keys) =>
    each(
      [
        ["P-256", { name: "ECDH", namedCurve: "P-256" }],
        ["x25519", { name: "X25519" }],
      ],
      async ([name, algorithm]) => {
        const [own, other] = await pair(
          { ...keys[name], spki: keys[name].otherSpki },
          algorithm,
          ["deriveBits", "deriveKey"],
          [],
        );
        const agreement = {
          ...algorithm,
          public: await subtle.importKey("raw", await subtle.exportKey("raw", other), algorithm, true, []),
        };
        const key = await subtle.deriveKey(agreement, own, { name: "AES-GCM", length: 128 }, true, ["encrypt"]);
        return [
          await each([128, null, 512], (length) => subtle.deriveBits(agreement, own, length)),
          await subtle.exportKey("jwk", key),
        ];
      },
    ),
  () =>
    each(CIPHERS, async (algorithm) => {
      const key = await secret(algorithm.name, ["encrypt", "decrypt"], 24);
      const sealed = new Uint8Array(await subtle.encrypt(algorithm, key, filled(50)));
      return [
        sealed,
        await each([sealed, sealed.map((byte) => byte ^ 1), filled(3)], (data) => subtle.decrypt(algorithm, key, data)),
      ];
    }),
  () =>
    each(
      [
        { name: "HKDF", hash: "SHA-256", salt: MESSAGE, info: filled(0) },
        { name: "PBKDF2", hash: "SHA-384", salt: MESSAGE, iterations: 20 },
        { name: "PBKDF2", hash: "SHA-1", salt: MESSAGE, iterations: 0 },
      ],
      async (algorithm) => {
        const base = await secret(algorithm.name, ["deriveBits", "deriveKey"]);
        const key = await subtle.deriveKey(algorithm, base, HMAC, true, ["sign"]);
        return [
          described(base),
          await subtle.exportKey("raw", key),
          await each([520, 7], (length) => subtle.deriveBits(algorithm, base, length)),
        ];
      },
    ),
  () =>
    each(
      [
        ["raw", { name: "AES-KW" }],
        ["jwk", { name: "AES-KW" }],
        ["jwk", CIPHERS[3]],
      ],
      async ([format, algorithm]) => {
        const wrapper = await secret(algorithm.name, ["wrapKey", "unwrapKey"]);
        const wrapped = await subtle.wrapKey(format, await secret(HMAC, ["sign"], 32), wrapper, algorithm);
        const key = await subtle.unwrapKey(format, wrapped, wrapper, algorithm, HMAC, true, ["sign"]);
        return [format === "raw" && wrapped, await subtle.exportKey("raw", key)];
      },
    ),
  () =>
    each(
      [
        [HMAC, ["sign"]],
        [{ name: "AES-GCM", length: 256 }, ["encrypt"]],
        [{ name: "ECDSA", namedCurve: "P-256" }, ["sign", "verify"]],
        [{ name: "X25519" }, ["deriveBits"]],
        [{ name: "AES-GCM", length: 100 }, ["encrypt"]],
        [HMAC, []],
        [HMAC, ["encrypt"]],
        [{ name: "ECDSA", namedCurve: "P-1" }, ["sign"]],
        ["none", ["sign"]],
      ],
      async ([algorithm, usages]) => {
        const made = await subtle.generateKey(algorithm, false, usages);
        return made instanceof CryptoKey
          ? [`${made}`, described(made)]
          : [made.publicKey, made.privateKey].map(described);
      },
    ),
  (keys) =>
    each(
      [
        () => secret("AES-GCM", ["encrypt"], 15),
        async () => subtle.sign("HMAC", await secret(HMAC, ["verify"]), MESSAGE),
        async () => subtle.encrypt(CIPHERS[0], await secret("AES-GCM", ["encrypt"]), MESSAGE),
        () => subtle.importKey("raw", "text", HMAC, false, ["sign"]),
        () => subtle.importKey("raw", MESSAGE, "PBKDF2", true, ["deriveBits"]),
        () => subtle.importKey("jwk", { kty: "oct", k: "aGk", alg: "HS512" }, HMAC, false, ["sign"]),
        () => subtle.importKey("jwk", { kty: "oct", k: "aGk", ext: false }, HMAC, true, ["sign"]),
        () => subtle.importKey("spki", bytes(keys["P-384"].spki), SIGNERS[2][1], true, ["verify"]),
        () => subtle.importKey("spki", bytes(keys.rsa.spki), SIGNERS[2][1], true, ["verify"]),
        () => subtle.importKey("spki", bytes(keys.rsa.spki), SIGNERS[0][1], true, ["sign"]),
        () => subtle.importKey("raw", Uint8Array.of(4, ...filled(64)), SIGNERS[2][1], true, ["verify"]),
      ],
      (use) => use(),
    ),
  async () =>
    subtle.exportKey("raw", await subtle.importKey("raw", MESSAGE, HMAC, false, ["sign"])).catch(() => "refused"),
];
