/** `Intl.DateTimeFormat`'s options. The driver makes its table of patterns by these, and the sandbox looks them up. */

/**
 * A piece of a pattern. It has `text`, `names` to choose from, or a number's least `width`.
 *
 * @typedef {object} Token
 * @property {string} type that of a part, or `time` for where a time's own pattern goes
 * @property {string | number | boolean | undefined} [style] for `resolvedOptions`
 * @property {string} [text]
 * @property {string[]} [names]
 * @property {number} [width]
 */

const NAME = ["narrow", "short", "long"];
const NUMBER = ["2-digit", "numeric"];
const LENGTH = ["full", "long", "medium", "short"];

export const DATE_FIELDS = { weekday: NAME, era: NAME, year: NUMBER, month: [...NUMBER, ...NAME], day: NUMBER };

export const TIME_FIELDS = {
  dayPeriod: NAME,
  hour: NUMBER,
  minute: NUMBER,
  second: NUMBER,
  fractionalSecondDigits: [1, 2, 3],
  timeZoneName: ["short", "long", "shortGeneric", "longGeneric", "shortOffset", "longOffset"],
  hourCycle: ["h11", "h12", "h23", "h24"],
};

export const STYLE_FIELDS = { dateStyle: LENGTH, timeStyle: LENGTH };

/** @type {[string, unknown[]][]} */
const FIELDS = Object.entries({ ...DATE_FIELDS, ...TIME_FIELDS, ...STYLE_FIELDS });

/**
 * A short name for a combination.
 *
 * @param {Record<string, unknown>} options
 */
export function keyOf(options) {
  let key = 0;
  for (const [field, values] of FIELDS) key = key * (values.length + 1) + values.indexOf(options[field]) + 1;
  return key.toString(36);
}
