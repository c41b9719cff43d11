/**
 * A locale's alphabetical order, read off how Node sorts.
 *
 * A *unit* is a character, or a few that sort as one, such as Czech's "ch". Most are a letter, an accent, or a variant
 * of either. The rest sort as a row of those would: "ß" as "ss", and "ø" as "o" with a stroke.
 */

import { assignedCharacters } from "./normalization.mjs";

/** For a locale with no order of its own. Node would take that of the machine's locale. */
const FALLBACK = "en";

/** @typedef {(a: string, b: string) => number} Compare */
/** @typedef {[letter: number, accent: number, variant: number]} Weights */

/** Sorts after every other character. */
const LAST = "\uffff";
/** Weighs nothing, and keeps its neighbours from sorting as one. */
const APART = "\u034f";
/** Historic scripts and rare ideographs would treble the table. Comparing them raises. */
const KEPT = /[\0-\u33ff\u4e00-\ufffd\u{1d400}-\u{1d7ff}\u{1f000}-\u{1faff}\u{e0000}-\u{e01ef}]/u;
const MAX_EXPANSION = 18;

/** @param {string} locale */
export function collation(locale) {
  const order = new Order(locale);
  const rows = order.units.flatMap((unit) => {
    const weights = order.isPlainLetter(unit) ? undefined : order.weigh(unit);
    return weights ? [{ unit, weights }] : [];
  });
  const accentRanks = ranks(rows.flatMap(({ weights }) => weights.map(([, accent]) => accent)));
  const variantRanks = ranks(rows.flatMap(({ weights }) => weights.map(([, , variant]) => variant)));

  // A letter weighs as much as its place in this text. Those that have a row only hold their place.
  const letters = order.letters.map((letter) => (order.isPlainLetter(letter) ? letter : "\0"));
  const places = [1];
  for (const letter of letters) places.push((places.at(-1) ?? 0) + letter.length);
  /** @type {(weights: Weights) => unknown[]} */
  const inWholeNumbers = ([l, a, v]) => [places[l] ?? 0, accentRanks.get(a), variantRanks.get(v)];

  const unpunctuated = new Intl.Collator([locale, FALLBACK], { ignorePunctuation: true });
  const { caseFirst, collation, ignorePunctuation } = new Intl.Collator([locale, FALLBACK]).resolvedOptions();
  return {
    defaults: { caseFirst, collation, ignorePunctuation },
    accentsBackwards: order.byAccent("côte", "coté") < 0,
    lastPunctuation: places[order.letters.findLastIndex((letter) => unpunctuated.compare(letter, "") === 0)],
    starters: [...new Set(order.contractions.map(([first]) => first))].join(""),
    letters: letters.join(""),
    // The commonest characters come first, where a search soon finds them.
    rows: rows
      .sort((a, b) => (a.unit < b.unit ? -1 : 1))
      .map(({ unit, weights }) => `\uffff${unit}\ufffe${weights.map(inWholeNumbers).join(";")}`)
      .join(""),
  };
}

class Order {
  /** @param {string} locale */
  constructor(locale) {
    /** @type {(sensitivity: "base" | "accent" | "variant") => Compare} */
    const comparer = (sensitivity) =>
      new Intl.Collator([locale, FALLBACK], { sensitivity, caseFirst: "false", ignorePunctuation: false }).compare;
    this.byLetter = comparer("base");
    this.byAccent = comparer("accent");
    this.byVariant = comparer("variant");

    const characters = assignedCharacters().filter((character) => KEPT.test(character));
    const singles = characters.filter((character) => character.normalize("NFD") === character);
    this.contractions = contractions(characters, singles, this.byVariant);
    this.units = [...singles, ...this.contractions].sort(this.byVariant);

    /** @type {string[]} one unit for each */
    this.letters = [];
    /** @type {string[]} */
    this.accents = [];
    /** @type {Map<string, string[]>} the units that differ from a letter or an accent in case or shape alone */
    this.variants = new Map();
    /** @type {Map<string, [byAccent: number, byVariant: number]>} between 0 and 1, to break ties */
    this.fractions = new Map();
    for (const [index, unit] of this.units.entries()) this.#add(unit, index);
  }

  /**
   * @param {string} unit
   * @param {number} index
   */
  #add(unit, index) {
    const previous = this.units[index - 1] ?? "";
    const [byAccent = 0, byVariant = 0] = this.fractions.get(previous) ?? [];
    const own = (index + 1) / (this.units.length + 1);
    const isAlike = this.byAccent(previous, unit) === 0;
    this.fractions.set(unit, [isAlike ? byAccent : own, this.byVariant(previous, unit) === 0 ? byVariant : own]);

    const isLetter = this.byLetter(unit, "") !== 0;
    const heads = isLetter ? this.letters : this.accents;
    const head = heads.at(-1) ?? "";
    const isNew = isLetter ? !head || this.byLetter(unit, head + APART + LAST) > 0 : this.byAccent(unit, head) !== 0;
    if (isNew) {
      heads.push(unit);
      this.variants.set(unit, [unit]);
    } else if (this.byAccent(unit, head) === 0) this.variants.get(head)?.push(unit);
  }

  /** @param {string} unit */
  isPlainLetter(unit) {
    return this.variants.get(unit)?.length === 1 && [...unit].length === 1 && this.byLetter(unit, "") !== 0;
  }

  /**
   * Letters and accents are numbered by their places, and -1 is none. A fraction stands for one between two others.
   *
   * @param {string} unit
   * @returns {Weights[] | undefined}
   */
  weigh(unit) {
    if (this.byAccent(unit, "") === 0) return [];
    const [accentFraction = 0, variantFraction = 0] = this.fractions.get(unit) ?? [];
    /** @type {string[]} */
    const spelling = [];
    /** @type {Weights[]} */
    const weights = [];
    /** @type {(part: string, at: number, replaced?: number) => string} */
    const withPart = (part, at, replaced = 0) => spelling.toSpliced(at, replaced, part).join(APART);

    while (this.byLetter(spelling.join(APART), unit) !== 0) {
      const index = lastWhere(this.letters, (letter) => this.byLetter(withPart(letter, spelling.length), unit) <= 0);
      if (index < 0 || spelling.length === MAX_EXPANSION) return undefined;
      spelling.push(this.letters[index] ?? "");
      weights.push([index, -1, 0]);
    }

    if (this.byAccent(spelling.join(APART), unit) !== 0) {
      const places = spelling.length > 0 ? spelling.map((_, index) => index + 1) : [0];
      const fits = places.map((at) => lastWhere(this.accents, (mark) => this.byAccent(withPart(mark, at), unit) <= 0));
      const best = Math.max(
        fits.findIndex((index) => index >= 0),
        0,
      );
      const [at = 0, index = -1] = [places[best], fits[best]];
      spelling.splice(at, 0, this.accents[index] ?? "");
      const isExact = this.byAccent(spelling.join(APART), unit) === 0;
      weights.splice(at, 0, [-1, index + (isExact ? 0 : accentFraction), 0]);
      if (!isExact) return withVariant(weights, variantFraction);
    }

    const variants = this.variants.get(spelling[0] ?? "") ?? [];
    const nearest = variants.findLast((variant) => this.byVariant(withPart(variant, 0, 1), unit) <= 0) ?? "";
    const isExact = this.byVariant(withPart(nearest, 0, 1), unit) === 0;
    const rank = variants.findIndex((variant) => this.byVariant(variant, nearest) === 0);
    return withVariant(weights, Math.max(rank, 0) + (isExact ? 0 : variantFraction));
  }
}

/**
 * @param {Weights[]} weights
 * @param {number} variant
 * @returns {Weights[]}
 */
function withVariant(weights, variant) {
  return weights.map(([letter, accent], index) => [letter, accent, index === 0 ? variant : 0]);
}

/**
 * The rows of characters that sort otherwise when they are kept apart.
 *
 * @param {string[]} characters
 * @param {string[]} singles those that do not decompose
 * @param {Compare} compare
 */
function contractions(characters, singles, compare) {
  /** @type {(...parts: string[]) => boolean} */
  const joins = (...parts) => compare(parts.join(""), parts.join(APART)) !== 0;
  const found = characters.map((character) => character.normalize("NFD")).filter((parts) => joins(...parts));

  const letters = singles.filter((single) => /(?=[\0-\u10ff\u3040-\u30ff])[\p{L}\p{M}]/u.test(single));
  const block = (/** @type {string} */ letter) => (letter < "\u3040" ? letter.charCodeAt(0) >> 7 : -1);
  for (const first of letters) {
    for (const second of letters) {
      const isCandidate = block(first) === block(second) && (first + second).normalize("NFD") === first + second;
      if (isCandidate && joins(first, second)) found.push(first + second);
    }
  }
  // Such as Hungarian's "dzs" and "ssz", and Croatian's "dž".
  const latin = letters.filter((letter) => letter <= "z");
  for (const pair of found.filter((unit) => /^[a-z]{2}$/i.test(unit))) {
    for (const triple of latin.flatMap((letter) => [letter + pair, pair + letter])) {
      if (joins(triple.slice(0, 1), triple.slice(1)) && joins(triple.slice(0, 2), triple.slice(2))) found.push(triple);
    }
  }
  found.push(...["dz\u030c", "Dz\u030c", "DZ\u030c"].filter((unit) => joins(unit.slice(0, 1), unit.slice(1))));
  return [...new Set(found)];
}

/**
 * By halving, for a test that holds up to some point and not after it.
 *
 * @param {string[]} items
 * @param {(item: string) => boolean} holds
 */
function lastWhere(items, holds) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(items[middle] ?? "")) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/**
 * Whole numbers from 1, in the same order.
 *
 * @param {number[]} values
 */
function ranks(values) {
  return new Map([...new Set(values)].sort((a, b) => a - b).map((value, index) => [value, index + 1]));
}
