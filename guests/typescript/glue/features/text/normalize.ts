/** `String.prototype.normalize`, by Unicode's Standard Annex 15. */

import json from "table:normalization";
import { define } from "../define.js";

interface Tables {
  canonical: Record<string, string>;
  compatible: Record<string, string>;
  /** By the pair that it is made of. */
  composed: Record<string, string>;
  /** In the order of the combining classes. A character that has none starts a sequence. */
  ranks: Record<string, number>;
}

const HANGUL = { syllable: 0xac00, lead: 0x1100, vowel: 0x1161, tail: 0x11a7, leads: 19, vowels: 21, tails: 28 };
const SYLLABLES = HANGUL.leads * HANGUL.vowels * HANGUL.tails;
/** ASCII never changes, but the last of it may take the accent that follows. */
const MAY_CHANGE = /[\0-\x7f]?[^\0-\x7f]+/g;

let tables: Tables | undefined;

function decompose(text: string, isLoose: boolean, { canonical, compatible, ranks }: Tables): string[] {
  const parts: string[] = [];
  for (const character of text) {
    for (const part of (isLoose && compatible[character]) || canonical[character] || splitHangul(character)) {
      const rank = ranks[part];
      let place = parts.length;
      while (rank && (ranks[parts[place - 1] ?? ""] ?? 0) > rank) place--;
      parts.splice(place, 0, part);
    }
  }
  return parts;
}

function compose(parts: string[], { composed, ranks }: Tables): string[] {
  const result: string[] = [];
  let starter = -1;
  for (const part of parts) {
    const rank = ranks[part] ?? 0;
    const base = result[starter];
    const isBlocked = starter < result.length - 1 && (ranks[result.at(-1) ?? ""] ?? 0) >= rank;
    const joined = base && !isBlocked && (composed[base + part] ?? joinHangul(base, part));
    if (joined) result[starter] = joined;
    else if (rank === 0) starter = result.push(part) - 1;
    else result.push(part);
  }
  return result;
}

function splitHangul(character: string): string {
  const index = character.charCodeAt(0) - HANGUL.syllable;
  if (index < 0 || index >= SYLLABLES) return character;
  const [open, tail] = [Math.floor(index / HANGUL.tails), index % HANGUL.tails];
  const [lead, vowel] = [Math.floor(open / HANGUL.vowels), open % HANGUL.vowels];
  return String.fromCharCode(HANGUL.lead + lead, HANGUL.vowel + vowel, ...(tail ? [HANGUL.tail + tail] : []));
}

function joinHangul(base: string, part: string): string | undefined {
  const [first, second] = [base.charCodeAt(0), part.charCodeAt(0)];
  const [lead, vowel] = [first - HANGUL.lead, second - HANGUL.vowel];
  if (lead >= 0 && lead < HANGUL.leads && vowel >= 0 && vowel < HANGUL.vowels) {
    return String.fromCharCode(HANGUL.syllable + (lead * HANGUL.vowels + vowel) * HANGUL.tails);
  }
  const [syllable, tail] = [first - HANGUL.syllable, second - HANGUL.tail];
  const isOpen = syllable >= 0 && syllable < SYLLABLES && syllable % HANGUL.tails === 0;
  return isOpen && tail > 0 && tail < HANGUL.tails ? String.fromCharCode(first + tail) : undefined;
}

define(String.prototype, {
  normalize(this: string, form = "NFC"): string {
    if (!/^NFK?[CD]$/.test(form)) throw new RangeError("The normalization form should be one of NFC, NFD, NFKC, NFKD.");
    return String(this).replace(MAY_CHANGE, (stretch) => {
      tables ??= JSON.parse(json) as Tables;
      const parts = decompose(stretch, form.includes("K"), tables);
      return (form.endsWith("C") ? compose(parts, tables) : parts).join("");
    });
  },
});
