/** The spellings of a locale: `de`, `de-DE` and `de-Latn-DE` are one. */

/**
 * The key of a locale's data, by each of its spellings.
 *
 * @param {string[]} keys
 */
export function localeSpellings(keys) {
  const spellings = keys.flatMap((key) => {
    const [name = "", extensions] = key.split("-u-");
    return spellingsOf(name).map((spelling) => [extensions ? `${spelling}-u-${extensions}` : spelling, key]);
  });
  return Object.fromEntries(spellings);
}

/**
 * The shortest first.
 *
 * @param {string} name
 */
export function spellingsOf(name) {
  const { baseName, language, script, region } = new Intl.Locale(name).maximize();
  const own = traits(name);
  return [language, `${language}-${region}`, `${language}-${script}`, baseName].filter((tag) => traits(tag) === own);
}

/**
 * A language's likeliest region may still have habits of its own: `ar-EG` has other digits than `ar`.
 *
 * @param {string} name
 */
function traits(name) {
  const date = new Intl.DateTimeFormat(name, { dateStyle: "full", timeStyle: "short", timeZone: "UTC" }).format(0);
  const amount = new Intl.NumberFormat(name, { style: "currency", currency: "USD" }).format(-1234567.8);
  return [new Intl.Locale(name).maximize(), date, amount].join();
}
