/** Unicode's normal forms, as Node has them. */

const HANGUL_SYLLABLE = /[\uac00-\ud7a3]/;

/** Every character that stands for something, but Hangul's syllables, which follow from arithmetic. */
export function assignedCharacters() {
  const characters = [];
  for (let point = 0; point < 0xf0000; point++) {
    const character = String.fromCodePoint(point);
    if (!/[\p{Cn}\p{Co}\p{Cs}]/u.test(character) && !HANGUL_SYLLABLE.test(character)) characters.push(character);
  }
  return characters;
}

export function normalization() {
  const characters = assignedCharacters();
  /** @type {(form: string, unlike: (character: string) => string) => Record<string, string>} */
  const changedBy = (form, unlike) =>
    Object.fromEntries(characters.filter((c) => c.normalize(form) !== unlike(c)).map((c) => [c, c.normalize(form)]));
  const canonical = changedBy("NFD", (character) => character);
  return {
    canonical,
    compatible: changedBy("NFKD", (character) => character.normalize("NFD")),
    composed: compositions(canonical),
    ranks: combiningRanks(characters.filter((character) => !(character in canonical))),
  };
}

/**
 * Each character that NFC makes, by the pair that it makes it of.
 *
 * @param {Record<string, string>} canonical
 */
function compositions(canonical) {
  const pairs = Object.entries(canonical)
    .filter(([character]) => character.normalize("NFC") === character)
    .map(([character, decomposed]) => {
      const parts = [...decomposed];
      const last = parts.pop();
      return [parts.join("").normalize("NFC") + last, character];
    });
  return Object.fromEntries(pairs);
}

/**
 * Numbers in the order of the combining classes, which show in how marks change places.
 *
 * @param {string[]} characters
 */
function combiningRanks(characters) {
  const swaps = (/** @type {string} */ a, /** @type {string} */ b) => (a + b).normalize("NFD") !== a + b;
  const [lowest, highest] = ["\u0334", "\u0345"];
  const marks = characters
    .filter((character) => swaps(highest, character) || swaps(character, lowest))
    .sort((a, b) => Number(swaps(a, b)) - Number(swaps(b, a)));
  let rank = 1;
  return Object.fromEntries(marks.map((mark, index) => [mark, swaps(mark, marks[index - 1] ?? mark) ? ++rank : rank]));
}
