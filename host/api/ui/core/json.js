// JSON that keeps the spelling of its numbers. As doubles, a 64-bit id would lose digits and `1.0` would become `1`.

/** @typedef {(this: object, key: string, value: unknown, context?: { source?: string }) => unknown} Reviver */

/** A browser without it rounds, as plain JSON does. @type {((text: string) => unknown) | undefined} */
const raw = Reflect.get(JSON, "rawJSON");

/** By the object or array that holds the number, then by its key. @type {WeakMap<object, Map<string, string>>} */
const spellings = new WeakMap();

/** @type {Reviver} */
function noteSpelling(key, value, context) {
  if (typeof value === "number" && context?.source && context.source !== String(value)) {
    spellings.set(this, (spellings.get(this) ?? new Map()).set(key, context.source));
  }
  return value;
}

/** @type {(text: string) => unknown} */
export const parse = (text) => JSON.parse(text, noteSpelling);

/**
 * As `{ ...first, ...second }`, with the spellings of both.
 * @type {<Holder extends object>(first: Holder, second: Holder) => Holder}
 */
export function merged(first, second) {
  const whole = { ...first, ...second };
  const kept = [...(spellings.get(first) ?? [])].filter(([key]) => !(key in second));
  spellings.set(whole, new Map([...kept, ...(spellings.get(second) ?? [])]));
  return whole;
}

/**
 * One field of something that `parse` gave, indented. It takes the holder, as the field may itself be a number.
 * @type {<Holder extends object>(holder: Holder, key: keyof Holder & (string | number)) => string}
 */
export function pretty(holder, key) {
  /** @type {Reviver} */
  function respell(name, value) {
    const spelling = spellings.get(this)?.get(name);
    return spelling && raw ? raw(spelling) : value;
  }
  return spellings.get(holder)?.get(String(key)) ?? JSON.stringify(holder[key] ?? null, respell, 2);
}

/**
 * A value that `JSON.stringify` writes with the numbers of `text`.
 * @type {(text: string) => unknown}
 */
export function verbatim(text) {
  /** @type {Reviver} */
  const keep = (_, value, context) =>
    typeof value === "number" && context?.source && raw ? raw(context.source) : value;
  return JSON.parse(text, keep);
}
