import assert from "node:assert/strict";
import { test } from "node:test";
import { retryAfterMs } from "../src/http/retry-after.js";
import { seeded } from "./seeded.js";

const NOW = Date.UTC(2026, 10, 6, 8, 49, 0);
const delayOf = (header: string | null) => retryAfterMs(header, () => NOW);

test("seconds are whole and not negative", () => {
  assert.deepEqual(["0", "7", " 120 ", "007"].map(delayOf), [0, 7000, 120_000, 7000]);
  assert.equal(delayOf("9".repeat(400)), Number.MAX_SAFE_INTEGER);
});

test("all three forms of a date are read, in GMT", () => {
  const dates = ["Fri, 06 Nov 2026 08:49:37 GMT", "Friday, 06-Nov-26 08:49:37 GMT", "Fri Nov  6 08:49:37 2026"];
  assert.deepEqual(dates.map(delayOf), [37_000, 37_000, 37_000]);
});

test("any date that JavaScript writes is read back", () => {
  const draw = seeded(3);
  for (let round = 0; round < 500; round++) {
    const delay = draw(400_000_000) * 1000;
    assert.equal(delayOf(new Date(NOW + delay).toUTCString()), delay);
  }
});

test("a past date means no wait, and so does a short year more than 50 ahead", () => {
  assert.deepEqual(["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-77 08:49:00 GMT"].map(delayOf), [0, 0]);
  assert.equal(delayOf("Friday, 06-Nov-76 08:49:00 GMT"), Date.UTC(2076, 10, 6, 8, 49) - NOW);
});

test("nonsense is ignored", () => {
  const numbers = [null, "", "-5", "+5", "1.5", "1e3", "0x10", "5, 6", "5 s", "٥", "soon", "2030-01-01"];
  const dates = ["31 Nov 2026 08:00:00", "00 Nov 2026 08:00:00", "06 Foo 2026 08:00:00", "06 Nov 2026 24:00:00"];
  for (const header of [...numbers, ...dates.map((date) => `Fri, ${date} GMT`), "Fri, 06 Nov 2026 09:00:00 PST"]) {
    assert.equal(delayOf(header), undefined, String(header));
  }
});
