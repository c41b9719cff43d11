/**
 * A locale's pattern for each combination of `Intl.DateTimeFormat`'s options, read off what Node makes of some dates.
 *
 * ICU finds a pattern for the date's fields and one for the time's, and joins them. Only a lone weekday changes the
 * time's own pattern. So the table has no need of every pair.
 */

import { DATE_FIELDS, keyOf, STYLE_FIELDS, TIME_FIELDS } from "../../glue/features/intl/date-fields.mjs";

/** @typedef {Record<string, string | number | boolean | undefined>} Options */
/** @typedef {import("../../glue/features/intl/date-fields.mjs").Token} Token */

/** A Sunday, on which each number has one digit, and so shows whether it is padded. */
const SAMPLE = Date.UTC(2001, 1, 4, 5, 6, 7);
const [HOUR, DAY] = [3_600_000, 86_400_000];

/** @type {(length: number, time: (index: number) => number) => number[]} */
const times = (length, time) => Array.from({ length }, (_, index) => time(index));

/** For a field that is a name, a time at which it has each. */
const SAMPLES = {
  era: [Date.UTC(-1, 1), SAMPLE],
  month: times(12, (month) => Date.UTC(2001, month, 4)),
  weekday: times(7, (day) => SAMPLE + day * DAY),
  hour: times(24, (hour) => SAMPLE + (hour - 5) * HOUR),
  // The last is noon itself.
  dayPeriod: [...times(24, (hour) => SAMPLE + (hour - 5) * HOUR), Date.UTC(2001, 1, 4, 12)],
};

/** @param {string} locale */
export function datePatterns(locale) {
  const { calendar, numberingSystem } = new Intl.DateTimeFormat(locale).resolvedOptions();
  // The others have months or eras of their own.
  if (!["gregory", "iso8601", "buddhist"].includes(calendar)) return { calendar, numberingSystem };

  const numbers = new Intl.NumberFormat("en", { numberingSystem });
  const digits = times(10, Number).map(numbers.format);
  const [tokens, patterns] = [new Pool(), new Pool()];
  /** @type {(read: Token[]) => number} */
  const keep = (read) => patterns.indexOf(read.map((token) => tokens.indexOf(token)));
  /** @type {Record<string, number>} */
  const byOptions = {};
  /** @type {Record<string, number>} */
  const joints = {};

  const time = { hour: "numeric", minute: "numeric", hourCycle: "h23" };
  const timeTokens = readPattern(locale, time, digits);
  for (const options of combinations(DATE_FIELDS)) {
    if (Object.keys(options).length === 0) continue;
    if (options.year || options.month || options.day || options.weekday) {
      byOptions[keyOf(options)] = keep(readPattern(locale, options, digits));
    }
    const joint = withoutTime(readPattern(locale, { ...options, ...time }, digits), timeTokens);
    if (joint) joints[keyOf(options)] = keep(joint);
  }
  for (const options of [...timeOptions(), ...styleOptions()]) {
    byOptions[keyOf(options)] = keep(readPattern(locale, options, digits));
  }

  /** @param {boolean | undefined} hour12 */
  const cycle = (hour12) => new Intl.DateTimeFormat(locale, { hour: "numeric", hour12 }).resolvedOptions().hourCycle;
  const clock = new Intl.DateTimeFormat("en", { timeStyle: "short" });
  return {
    calendar,
    numberingSystem,
    digits,
    hourCycles: { usual: cycle(undefined), twelve: cycle(true), twentyFour: cycle(false) },
    // Some versions of Node give `format` a plain space where `formatToParts` has a narrow one.
    widensSpaces: !clock.format(0).includes("\u202f"),
    tokens: tokens.values,
    patterns: patterns.values,
    byOptions,
    joints,
  };
}

/**
 * @param {Record<string, readonly (string | number)[]>} fields
 * @returns {Options[]}
 */
function combinations(fields) {
  return Object.entries(fields).reduce(
    (all, [field, values]) => all.flatMap((options) => [options, ...values.map((v) => ({ ...options, [field]: v }))]),
    /** @type {Options[]} */ ([{}]),
  );
}

function timeOptions() {
  return combinations({ weekday: DATE_FIELDS.weekday, ...TIME_FIELDS }).filter((options) => {
    const { weekday, hour, hourCycle, minute, second, dayPeriod, fractionalSecondDigits, timeZoneName } = options;
    const rareFields = [weekday, dayPeriod, fractionalSecondDigits].filter(Boolean).length;
    const isOdd = rareFields > 1 || (dayPeriod && timeZoneName) || (fractionalSecondDigits && !second);
    return (hour || minute || second || dayPeriod || timeZoneName) && !hour === !hourCycle && !isOdd;
  });
}

function styleOptions() {
  return combinations({ ...STYLE_FIELDS, hourCycle: TIME_FIELDS.hourCycle }).filter(
    ({ dateStyle, timeStyle, hourCycle }) => timeStyle || (dateStyle && !hourCycle),
  );
}

/**
 * @param {string} locale
 * @param {Options} options
 * @param {string[]} digits
 * @returns {Token[]}
 */
function readPattern(locale, options, digits) {
  // Asked for this alone, Node would add a date.
  if (Object.keys(options).join() === "timeZoneName") return [{ type: "timeZoneName", style: options.timeZoneName }];
  const format = new Intl.DateTimeFormat(locale, { ...options, timeZone: "UTC" });
  const resolved = /** @type {Options} */ ({ ...format.resolvedOptions() });
  /** @type {(time: number, index: number) => string} */
  const textAt = (time, index) => format.formatToParts(time)[index]?.value ?? "";
  return format.formatToParts(SAMPLE).map(({ type, value }, index) => {
    if (type === "literal") return { type, text: value };
    if (type === "timeZoneName") {
      return { type, style: String(resolved[type] ?? (options.timeStyle === "full" ? "long" : "short")) };
    }
    const style = resolved[type === "fractionalSecond" ? "fractionalSecondDigits" : type];
    const samples = SAMPLES[/** @type {keyof typeof SAMPLES} */ (type)];
    if (samples) return { type, style, names: samples.map((time) => textAt(time, index)) };
    const width = [...value].filter((character) => digits.includes(character)).length;
    return { type, style, width: type === "year" && width > 2 ? 1 : width };
  });
}

/**
 * A pattern with a placeholder for the time's part.
 *
 * @param {Token[]} whole
 * @param {Token[]} time
 * @returns {Token[] | undefined}
 */
function withoutTime(whole, time) {
  // Text at the ends of the time's part has merged with the text that joins the two.
  const [before, after] = [time[0], time.at(-1)].map((token) => token?.text ?? "");
  const [first, last] = ["hour", "minute"].map((field) => whole.findIndex(({ type }) => type === field));
  if (first === undefined || last === undefined || first < 0 || last < first) return undefined;
  const [head, tail] = [whole.slice(0, first), whole.slice(last + 1)];
  if (before) head.push({ type: "literal", text: head.pop()?.text?.slice(0, -before.length) ?? "" });
  if (after) tail.unshift({ type: "literal", text: tail.shift()?.text?.slice(after.length) ?? "" });
  return [...head, { type: "time" }, ...tail];
}

/** Numbers values, the same ones alike. */
class Pool {
  /** @type {unknown[]} */
  values = [];
  /** @type {Map<string, number>} */
  #indexes = new Map();

  /** @param {unknown} value */
  indexOf(value) {
    const key = JSON.stringify(value);
    const index = this.#indexes.get(key) ?? this.values.push(value) - 1;
    this.#indexes.set(key, index);
    return index;
  }
}
