import assert from "node:assert/strict";
import * as jose from "jose";
import jwt from "jsonwebtoken";
import { DateTime, Duration } from "luxon";
import { defineHandler } from "stepwell";
import { z } from "zod";
import { fixtures } from "./parity/expected.json";
import "./parity/handlers.js";
import "./refusals.js";

const SECRET = "0123456789abcdef0123456789abcdef";

defineHandler("zod", {}, () => {
  const Order = z.object({
    email: z.email(),
    site: z.url(),
    mood: z.emoji(),
    count: z.coerce.number().int().default(1),
  });
  const given = { email: "ada@shop.example", site: "https://shop.example/a", mood: "👍🏽" };
  assert.deepEqual(Order.parse({ ...given, count: "3" }), { ...given, count: 3 });
  const { error } = Order.safeParse({ email: "ada", site: "shop", mood: "x" });
  assert.deepEqual(
    error?.issues.map(({ message }) => message),
    ["Invalid email address", "Invalid URL", "Invalid emoji"],
  );
});

defineHandler("luxon", {}, () => {
  const eve = DateTime.fromISO("2031-03-08T12:00", { zone: "America/New_York" });
  const next = eve.plus({ days: 1 });
  assert.equal(next.toISO(), "2031-03-09T12:00:00.000-04:00");
  assert.equal(next.diff(eve, "hours").hours, 23);
  const inBerlin = next.setZone("Europe/Berlin").setLocale("de");
  assert.equal(inBerlin.toLocaleString(DateTime.DATETIME_FULL), "9. März 2031 um 17:00 MEZ");
  assert.equal(inBerlin.toFormat("cccc, d. LLLL"), "Sonntag, 9. März");
  assert.equal(eve.toRelative({ base: next.plus({ days: 2 }) }), "3 days ago");
  assert.equal(Duration.fromObject({ hours: 1, minutes: 5 }).toHuman(), "1 hour, 5 minutes");
  assert.equal(DateTime.local().zoneName, "UTC");
});

defineHandler("jose", {}, async () => {
  for (const [alg, { privatePem, jwk }] of Object.entries({
    RS256: fixtures.rsa,
    ES256: fixtures["P-256"],
    EdDSA: fixtures.ed25519,
  })) {
    const claims = new jose.SignJWT({ order: 7 }).setProtectedHeader({ alg }).setIssuer("shop").setExpirationTime("1h");
    const token = await claims.sign(await jose.importPKCS8(privatePem, alg));
    const { kty, crv, n, e, x, y } = jwk;
    const keys = jose.createLocalJWKSet({ keys: [{ kty, crv, n, e, x, y }] });
    assert.equal((await jose.jwtVerify(token, keys, { issuer: "shop" })).payload.order, 7);
    const forged = token.replace(/\..*\./, `.${jose.base64url.encode("{}")}.`);
    await assert.rejects(jose.jwtVerify(forged, keys), { code: "ERR_JWS_SIGNATURE_VERIFICATION_FAILED" });
  }
  const { publicKey, privateKey } = await jose.generateKeyPair("ECDH-ES+A256KW");
  const header = { alg: "ECDH-ES+A256KW", enc: "A256GCM" };
  const sealed = await new jose.EncryptJWT({ card: "4242" }).setProtectedHeader(header).encrypt(publicKey);
  assert.deepEqual((await jose.jwtDecrypt(sealed, privateKey)).payload, { card: "4242" });
});

defineHandler("jsonwebtoken", {}, () => {
  const claims = { order: 7, iat: 1 };
  assert.equal(jwt.sign(claims, SECRET).split(".")[2], "va6hj3zs39jTOnf-Ll4kVWQ09Y3AwEcHtTIcYCH7kPM");
  assert.throws(() => jwt.verify(jwt.sign(claims, SECRET), "another"), { message: "invalid signature" });
  assert.throws(() => jwt.verify(jwt.sign(claims, SECRET, { expiresIn: "1h" }), SECRET), { name: "TokenExpiredError" });
  for (const [algorithm, keys] of Object.entries({
    RS256: fixtures.rsa,
    PS256: fixtures.rsa,
    ES256: fixtures["P-256"],
  })) {
    assert.deepEqual(jwt.verify(jwt.sign(claims, keys.privatePem, { algorithm }), keys.publicPem), claims);
  }
});
