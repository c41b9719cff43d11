/** The engine's `toLowerCase` does not know that a Greek word ends in "ς". */

import { define } from "../define.js";

const { toLowerCase } = String.prototype;

/** Marks and apostrophes do not end a word. */
const PASSED_OVER = /[\u0300-\u036f'.:^`\u00ad\u00b7\u2018\u2019]/;

function hasCase(text: string, from: number, step: number): boolean {
  let index = from;
  while (PASSED_OVER.test(text[index] ?? "")) index += step;
  const letter = text[index] ?? "";
  return toLowerCase.call(letter) !== letter.toUpperCase();
}

define(String.prototype, {
  toLowerCase(this: string): string {
    const lower = toLowerCase.call(this);
    if (!lower.includes("σ")) return lower;
    const withEndings = String(this).replace(/Σ/g, (sigma, index, text) =>
      hasCase(text, index - 1, -1) && !hasCase(text, index + 1, 1) ? "ς" : sigma,
    );
    return toLowerCase.call(withEndings);
  },
});
