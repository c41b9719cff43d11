import crypto from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { each, seeded } from "../outcome.mjs";

const HASHES = ["md5", "sha1", "sha224", "SHA256", "sha384", "sha512", "sha512-256", "sha3-256", "RSA-SHA256", "none"];
const SIGNERS = ["rsa", "P-256", "secp256k1", "ed25519"];
const MESSAGE = Buffer.from("order-7");
const bytes = (base64) => Buffer.from(base64, "base64");
const filled = (length) => Buffer.alloc(length, "0123456789");

function inPieces(cipher, data, { below }) {
  const output = [];
  for (let start = 0, end = 0; start < data.length; start = end) {
    end = start + 1 + below(24);
    output.push(cipher.update(data.subarray(start, end)));
  }
  return [...output, cipher.final()];
}

export default [
  () =>
    each(HASHES, (name) => [
      crypto.createHash(name).update("é").update("6162", "hex").digest("base64url"),
      crypto.createHmac(name, filled(150)).update(MESSAGE).digest(),
    ]),
  async () => {
    const hash = crypto.createHash("sha256").update("a");
    const streamed = await buffer(Readable.from(["a", "b"]).pipe(crypto.createHash("sha256")));
    return [hash.copy().update("b").digest("hex"), streamed, hash.digest("hex"), await each([0], () => hash.digest())];
  },
  () => [
    crypto.pbkdf2Sync("pass", "salt", 50, 40, "sha512"),
    crypto.hkdfSync("sha256", "key", "", "info", 40),
    crypto.scryptSync("pass", "salt", 20, { N: 16 }),
  ],
  () => promisify(crypto.pbkdf2)("pass", "salt", 2, 8, "sha1"),
  () =>
    each(
      [
        [1, 1],
        [1, 2],
      ],
      (lengths) => crypto.timingSafeEqual(...lengths.map(filled)),
    ),
  () => [
    crypto.randomBytes(70_000).subarray(-32).some(Boolean),
    crypto.randomInt(5, 6),
    crypto.randomUUID().length,
    crypto.randomFillSync(Buffer.alloc(9), 1, 7)[8],
  ],

  () =>
    each(
      [
        ["aes-128-cbc", 16, 16],
        ["aes-192-ecb", 24, 0],
        ["aes-256-ctr", 32, 16],
        ["aes-256-gcm", 32, 12],
        ["aes-128-gcm", 16, 16],
        ["aes-128-cbc", 15, 16],
        ["aes-128-cbc", 16, 15],
        ["none", 16, 16],
      ],
      ([name, keyLength, ivLength]) => {
        const random = seeded(ivLength + 1);
        const [cipher, decipher] = [crypto.createCipheriv, crypto.createDecipheriv].map((create) =>
          create(name, filled(keyLength), Buffer.alloc(ivLength, 255)),
        );
        if (name.endsWith("gcm")) for (const side of [cipher, decipher]) side.setAAD(MESSAGE);
        const sealed = inPieces(cipher, filled(80), random);
        if (name.endsWith("gcm")) decipher.setAuthTag(cipher.getAuthTag());
        return [
          sealed,
          name.endsWith("gcm") && cipher.getAuthTag(),
          `${Buffer.concat(inPieces(decipher, Buffer.concat(sealed), random))}`,
        ];
      },
    ),
  () => {
    const args = ["aes256-wrap", filled(32), Buffer.alloc(8, 0xa6)];
    const wrapped = crypto.createCipheriv(...args).update(filled(24));
    return [wrapped, crypto.createDecipheriv(...args).update(wrapped)];
  },
  () => {
    const cipher = crypto.createCipheriv("aes-128-cbc", filled(16), filled(16));
    const sealed = cipher.update("é".repeat(20), "utf8", "base64") + cipher.final("base64");
    return each([filled(16), Buffer.alloc(16)], (key) => {
      const decipher = crypto.createDecipheriv("aes-128-cbc", key, filled(16));
      return [sealed, decipher.update(sealed, "base64", "utf8") + decipher.final("utf8")];
    });
  },
  () =>
    each([filled(16), filled(3), undefined], (tag) => {
      const decipher = crypto.createDecipheriv("aes-128-gcm", filled(16), filled(12));
      return (tag ? decipher.setAuthTag(tag) : decipher).final();
    }),

  (keys) =>
    each(Object.values(keys), ({ privatePem, jwk }) => {
      const key = crypto.createPrivateKey(privatePem);
      const own = key.asymmetricKeyType === "rsa" ? "pkcs1" : key.asymmetricKeyType === "ec" ? "sec1" : "pkcs8";
      const pem = key.export({ type: own, format: "pem" });
      const same = [pem, { key: jwk, format: "jwk" }].map((form) => crypto.createPrivateKey(form).equals(key));
      return [
        key.type,
        key.asymmetricKeyDetails,
        pem,
        same,
        key.export({ format: "jwk" }),
        crypto.createPublicKey(key).export({ type: "spki", format: "pem" }),
      ];
    }),
  ({ rsa }) =>
    each(
      ["secret", rsa.publicPem, rsa.privatePem.replace(/\n.*\n/, "\n"), 1],
      (given) => crypto.createPrivateKey(given).type,
    ).then((outcomes) => outcomes.map((outcome) => outcome.startsWith("threw"))),
  () => [
    crypto.createSecretKey("6162", "hex").export(),
    crypto.createSecretKey(MESSAGE).symmetricKeySize,
    crypto.createHmac("sha1", crypto.createSecretKey(MESSAGE)).digest("hex"),
  ],
  (keys) =>
    each(SIGNERS, (name) => {
      const { privatePem, publicPem, derSignature } = keys[name];
      const hash = name === "ed25519" ? null : "sha256";
      const made = crypto.sign(hash, MESSAGE, privatePem);
      const checks = [
        [MESSAGE, made],
        [MESSAGE, bytes(derSignature)],
        [filled(7), made],
        [MESSAGE, filled(9)],
      ];
      return [
        /^(rsa|ed)/.test(name) && made,
        checks.map(([data, signature]) => crypto.verify(hash, data, publicPem, signature)),
      ];
    }),
  ({ rsa }) => {
    const options = { padding: crypto.constants.RSA_PKCS1_PSS_PADDING };
    const made = crypto
      .createSign("RSA-SHA256")
      .update(MESSAGE)
      .sign({ key: rsa.privatePem, ...options }, "base64");
    return [made, rsa.pssSignature].map((signature) =>
      crypto
        .createVerify("sha256")
        .update(MESSAGE)
        .verify({ key: rsa.publicPem, ...options }, signature, "base64"),
    );
  },
  ({ rsa }) => [
    crypto.privateDecrypt({ key: rsa.privatePem, oaepHash: "sha256" }, bytes(rsa.sealed)),
    crypto.publicEncrypt(rsa.publicPem, MESSAGE).length,
  ],
  (keys) =>
    each([keys["P-256"], keys.x25519], ({ privatePem, otherSpki }) =>
      crypto.diffieHellman({
        privateKey: crypto.createPrivateKey(privatePem),
        publicKey: crypto.createPublicKey({ key: bytes(otherSpki), type: "spki", format: "der" }),
      }),
    ),
  async () => {
    const { publicKey, privateKey } = await promisify(crypto.generateKeyPair)("ec", {
      namedCurve: "prime256v1",
      publicKeyEncoding: { type: "spki", format: "pem" },
    });
    return [publicKey.length, crypto.verify("sha256", MESSAGE, publicKey, crypto.sign("sha256", MESSAGE, privateKey))];
  },
];
