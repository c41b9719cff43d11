import { viewOf } from "../../bytes.js";
import { randomBytes } from "../../crypto/keys.js";
import { asBuffer } from "../buffer.js";
import { coded } from "../errors.js";
import { withCallback } from "./input.js";

const MAX_RANGE = 2 ** 48;

function outOfRange(message: string): RangeError {
  return coded("ERR_OUT_OF_RANGE", new RangeError(message));
}

function randomFillSync<Target extends BufferSource>(target: Target, offset = 0, size?: number): Target {
  const unit = Number(Reflect.get(target, "BYTES_PER_ELEMENT") ?? 1);
  const length = size === undefined ? target.byteLength - offset * unit : size * unit;
  viewOf(target).set(randomBytes(length), offset * unit);
  return target;
}

function randomInt(first: number, second?: number): number {
  const [min, max] = second === undefined ? [0, first] : [first, second];
  if (!Number.isSafeInteger(min) || !Number.isSafeInteger(max)) {
    throw coded("ERR_INVALID_ARG_TYPE", new TypeError("the bounds must be safe integers"));
  }
  const range = max - min;
  if (range <= 0 || range >= MAX_RANGE) throw outOfRange("`max` must be above `min`, by less than 2^48");
  // A draw from the last, partial round would favour the low numbers.
  for (;;) {
    const drawn = asBuffer(randomBytes(6)).readUIntBE(0, 6);
    if (drawn < MAX_RANGE - (MAX_RANGE % range)) return min + (drawn % range);
  }
}

export default {
  getRandomValues: (target: Uint8Array<ArrayBuffer>) => crypto.getRandomValues(target),
  randomBytes: withCallback((size: number) => {
    if (typeof size !== "number") throw coded("ERR_INVALID_ARG_TYPE", new TypeError("the size must be a number"));
    if (!(size >= 0)) throw outOfRange("the size must not be negative");
    return asBuffer(randomBytes(size));
  }),
  randomFill: withCallback(randomFillSync),
  randomFillSync,
  randomInt: withCallback(randomInt),
  randomUUID: () => crypto.randomUUID(),
};
