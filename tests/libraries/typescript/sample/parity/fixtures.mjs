import crypto from "node:crypto";
import zlib from "node:zlib";
import { seededKey } from "./seeded-keys.mjs";

const KINDS = ["rsa", "P-256", "P-384", "P-521", "secp256k1", "ed25519", "x25519"];

/** Keys, and what Node signed, sealed and compressed. Bytes are in base64, and the message is "order-7". */
export function makeFixtures() {
  const message = Buffer.from("order-7");
  const entries = KINDS.map((type) => {
    const key = seededKey(type, 1);
    const publicKey = crypto.createPublicKey(key);
    const sign = (extra) => crypto.sign(type === "ed25519" ? null : "sha256", message, { key, ...extra });
    const bytes = {
      pkcs8: key.export({ type: "pkcs8", format: "der" }),
      spki: publicKey.export({ type: "spki", format: "der" }),
      otherSpki: crypto.createPublicKey(seededKey(type, 2)).export({ type: "spki", format: "der" }),
      ...(type !== "x25519" && { signature: sign({ dsaEncoding: "ieee-p1363" }), derSignature: sign() }),
      ...(type === "rsa" && {
        pssSignature: sign({ padding: crypto.constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 }),
        sealed: crypto.publicEncrypt({ key: publicKey, oaepHash: "sha256" }, message),
      }),
    };
    const texts = {
      jwk: key.export({ format: "jwk" }),
      privatePem: key.export({ type: "pkcs8", format: "pem" }),
      publicPem: publicKey.export({ type: "spki", format: "pem" }),
    };
    const spelled = Object.entries(bytes).map(([what, value]) => [what, value.toString("base64")]);
    return [type, { ...texts, ...Object.fromEntries(spelled) }];
  });
  const brotli = zlib.brotliCompressSync(`the first ${message} `.repeat(9000)).toString("base64");
  return { ...Object.fromEntries(entries), brotli };
}
