import crypto from "node:crypto";

const KINDS = {
  rsa: ["rsa", { modulusLength: 2048 }],
  "P-256": ["ec", { namedCurve: "P-256" }],
  "P-384": ["ec", { namedCurve: "P-384" }],
  "P-521": ["ec", { namedCurve: "P-521" }],
  secp256k1: ["ec", { namedCurve: "secp256k1" }],
  ed25519: ["ed25519"],
  x25519: ["x25519"],
};

/** Keys made by Node, with what Node signed and sealed with them. Bytes are in base64, and the message is "order-7". */
export function makeFixtures() {
  const message = Buffer.from("order-7");
  const entries = Object.entries(KINDS).map(([name, [type, options]]) => {
    const { privateKey: key, publicKey } = crypto.generateKeyPairSync(type, options);
    const sign = (extra) => crypto.sign(type === "ed25519" ? null : "sha256", message, { key, ...extra });
    const bytes = {
      pkcs8: key.export({ type: "pkcs8", format: "der" }),
      spki: publicKey.export({ type: "spki", format: "der" }),
      otherSpki: crypto.generateKeyPairSync(type, options).publicKey.export({ type: "spki", format: "der" }),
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
    return [name, { ...texts, ...Object.fromEntries(spelled) }];
  });
  return Object.fromEntries(entries);
}
