/** Turns text into keys that sort by `<`: all its letters' weights, then its accents', and then its variants'. */

import alphabets from "table:collation";
import { unsupported } from "../absent.js";
import { dataByLocale } from "./locales.js";

/** `driver/tables/collation.mjs` makes it, and says what a unit is. */
interface Alphabet {
  defaults: Pick<Rules, "caseFirst" | "collation" | "ignorePunctuation">;
  accentsBackwards: boolean;
  /** The weight of the last letter that is a space or punctuation. */
  lastPunctuation: number;
  /** The characters that longer units begin with. */
  starters: string;
  /** A unit that has no row weighs as much as its place here. */
  letters: string;
  /** For each unit U+FFFF, the unit, U+FFFE, and its `LETTER,ACCENT,VARIANT`, joined by `;`. */
  rows: string;
}

export interface Rules {
  sensitivity: string;
  ignorePunctuation: boolean;
  collation: string;
  numeric: boolean;
  caseFirst: string;
}

/** A unit's share of each part of a key. */
interface Share {
  letters: string;
  accents: string;
  variants: string;
}

const MAX_UNIT = 3;
const MAX_KEPT = 50_000;
/** More than any variant weighs. */
const OTHER_CASE = 0x8000;

export const alphabetOf = dataByLocale<Alphabet>(alphabets);

export class SortKeys {
  readonly #alphabet: Alphabet;
  readonly #rules: Rules;
  readonly #shares = new Map<string, Share | null>();
  readonly #keys = new Map<string, string>();

  constructor(alphabet: Alphabet, rules: Rules) {
    this.#alphabet = alphabet;
    this.#rules = rules;
  }

  /** They are kept, as a sort asks for each many times. */
  of(text: string): string {
    let key = this.#keys.get(text);
    if (key === undefined) {
      if (this.#keys.size > MAX_KEPT) this.#keys.clear();
      key = this.#make(text.normalize("NFD"));
      this.#keys.set(text, key);
    }
    return key;
  }

  #make(text: string): string {
    const { sensitivity, numeric } = this.#rules;
    const characters = numeric ? (text.match(/\d+|./gsu) ?? []) : Array.from(text);
    let [letters, accents, variants] = ["", "", ""];
    for (let index = 0; index < characters.length; ) {
      let unit = characters[index] as string;
      let length = this.#alphabet.starters.includes(unit) ? Math.min(MAX_UNIT, characters.length - index) : 1;
      while (length > 1 && !this.#share(characters.slice(index, index + length).join(""))) length--;
      if (length > 1) unit = characters.slice(index, index + length).join("");
      index += length;

      const share = numeric && /^\d/.test(unit) ? this.#number(unit) : this.#share(unit);
      if (!share) throw unsupported(`the place in the alphabet of U+${unit.codePointAt(0)?.toString(16)}`);
      letters += share.letters;
      accents += share.accents;
      variants += share.variants;
    }
    if (sensitivity === "base") return letters;
    if (sensitivity === "case") return `${letters}\0${variants}`;
    if (this.#alphabet.accentsBackwards) accents = accents.split("").reverse().join("");
    return sensitivity === "accent" ? `${letters}\0${accents}` : `${letters}\0${accents}\0${variants}`;
  }

  /** Where a zero would sort, and there by its length first. */
  #number(digits: string): Share {
    const zero = this.#share("0") as Share;
    const significant = digits.replace(/^0+/, "");
    return { ...zero, letters: zero.letters + String.fromCharCode(significant.length + 1) + significant };
  }

  #share(unit: string): Share | null {
    let share = this.#shares.get(unit);
    if (share === undefined) {
      const weights = this.#weights(unit);
      share = weights ? this.#applyRules(weights, unit !== unit.toLowerCase()) : null;
      this.#shares.set(unit, share);
    }
    return share;
  }

  #weights(unit: string): number[][] | undefined {
    const { rows, letters } = this.#alphabet;
    const row = rows.indexOf(`\uffff${unit}\ufffe`);
    if (row >= 0) {
      const end = rows.indexOf("\uffff", row + 1);
      const listed = rows.slice(row + unit.length + 2, end < 0 ? undefined : end);
      return listed ? listed.split(";").map((weights) => weights.split(",").map(Number)) : [];
    }
    const place = Array.from(unit).length === 1 ? letters.indexOf(unit) : -1;
    return place < 0 ? undefined : [[place + 1, 1, 1]];
  }

  #applyRules(weights: number[][], isUpper: boolean): Share {
    const { sensitivity, caseFirst, ignorePunctuation } = this.#rules;
    const byCase = isUpper === (caseFirst === "upper") ? 0 : OTHER_CASE;
    const share = { letters: "", accents: "", variants: "" };
    for (const [letter = 0, accent = 0, variant = 0] of weights) {
      if (ignorePunctuation && letter > 0 && letter <= this.#alphabet.lastPunctuation) continue;
      if (letter > 0) share.letters += String.fromCharCode(letter);
      share.accents += String.fromCharCode(accent);
      if (sensitivity !== "case") share.variants += String.fromCharCode(variant + (caseFirst === "false" ? 0 : byCase));
      else if (letter > 0) share.variants += String.fromCharCode(1 + byCase);
    }
    return share;
  }
}
