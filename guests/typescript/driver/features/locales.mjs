/** Chooses the locales whose data a project gets. */

import { BuildFault } from "../fault.mjs";
import { spellingsOf } from "../tables/locales.mjs";

const DEFAULT_LOCALE = "en-US";

const QUOTED_TAG = /(?<=["'`])[a-z]{2,3}(?:-[A-Z][a-z]{3})?(?:-[A-Z]{2}|-\d{3})?(?:-u(?:-[a-z\d]+)+)?(?=["'`])/g;
const AS_ARGUMENT = new RegExp(`(?<=(?:Intl\\.\\w+|toLocale\\w+)\\(\\[?.)${QUOTED_TAG.source}`, "g");
/** "id" and "to" are languages too, so a bare one counts only on a line that speaks of such things. */
const ABOUT_LOCALES = /^.*(?:locale|lang|Intl).*$/gim;
/** A file with more than this is a table of the world's locales. */
const MAX_IN_A_FILE = 32;

/**
 * @param {import("./detect.mjs").Source[]} sources
 * @param {string[]} listed in package.json
 */
export function chooseLocales(sources, listed) {
  const unknown = listed.find((tag) => !dataKey(tag));
  if (unknown !== undefined) {
    throw new BuildFault(`package.json: \`stepwell.locales\` has \`${unknown}\`, which this Node knows as no locale`);
  }
  const found = sources.map(tagsIn).filter((tags) => tags.length <= MAX_IN_A_FILE);
  return [...new Set([DEFAULT_LOCALE, ...listed, ...found.flat()].flatMap((tag) => dataKey(tag) ?? []))].sort();
}

/** @param {import("./detect.mjs").Source} source */
function tagsIn({ isOwn, code }) {
  if (!isOwn) return /Intl\.|toLocale/.test(code) ? [...new Set(code.match(AS_ARGUMENT))] : [];
  const withRegions = code.match(QUOTED_TAG)?.filter((tag) => tag.includes("-")) ?? [];
  return [...new Set([...withRegions, ...(code.match(ABOUT_LOCALES)?.join().match(QUOTED_TAG) ?? [])])];
}

/**
 * One name for all the spellings of a locale, with the extensions that change its data.
 *
 * @param {string} tag
 */
function dataKey(tag) {
  try {
    if (Intl.DateTimeFormat.supportedLocalesOf(tag).length === 0) return undefined;
  } catch {
    return undefined;
  }
  const { baseName, calendar, collation, numberingSystem } = new Intl.Locale(tag);
  const extensions = Object.entries({ calendar, collation, numberingSystem }).filter(([, value]) => value);
  return new Intl.Locale(spellingsOf(baseName)[0] ?? baseName, Object.fromEntries(extensions)).toString();
}
