import { validationError } from "./errors.js";

/** Gives back a whole number that is `least` or more, and fails the step for good on anything else. */
export function requireCount(value: unknown, name: string, least: 0 | 1): number {
  const count = typeof value === "bigint" ? Number(value) : value;
  if (typeof count === "number" && Number.isSafeInteger(count) && count >= least) return count;
  const shown = typeof value === "string" ? JSON.stringify(value) : String(value);
  throw validationError(`${name} is ${shown}; give a whole number from ${least} up to 2^53 - 1`);
}
