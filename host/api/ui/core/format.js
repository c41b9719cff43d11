// Numbers, times and names, as people read them.

const whole = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const count = whole.format;
export const compact = short.format;

/** @type {(number: number, noun: string) => string} */
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @type {(ms: number) => string} */
export function duration(ms) {
  if (ms <= 0) return "0 ms";
  if (ms < 1) return `${Math.round(ms * 1000)} µs`;
  if (ms < 999.5) return `${threeDigits.format(ms)} ms`;
  if (ms < 59_950) return `${threeDigits.format(ms / 1000)} s`;
  const seconds = Math.round(ms / 1000);
  /** @type {(amount: number, per: number, large: string, small: string) => string} */
  const pair = (amount, per, large, small) =>
    `${Math.floor(amount / per)} ${large}${amount % per ? ` ${amount % per} ${small}` : ""}`;
  if (seconds < 3600) return pair(seconds, 60, "min", "s");
  if (seconds < 86_400) return pair(Math.round(seconds / 60), 60, "h", "min");
  return pair(Math.round(seconds / 3600), 24, "d", "h");
}

/** @type {(minutes: number) => string} */
export function lastPeriod(minutes) {
  if (minutes === 60) return "Last hour";
  const [length, unit] =
    minutes % 60 ? [1, "minute"] : minutes % 1440 || minutes === 1440 ? [60, "hour"] : [1440, "day"];
  return `Last ${plural(minutes / length, unit)}`;
}

/** @type {(size: number) => string} */
export function bytes(size) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(size, 1)) / 10));
  return `${threeDigits.format(size / 1024 ** power)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/**
 * In milliseconds, with their fractions. Some of the API's times have no zone, and all are in UTC.
 * @type {(time: string) => number}
 */
export function instant(time) {
  const [, seconds, fraction = "", zone] = /^(.*?)(\.\d+)?(Z|[+-]\d\d:\d\d)?$/.exec(time) ?? [];
  return Date.parse(`${seconds}${zone ?? "Z"}`) + Number(`0${fraction}`) * 1000;
}

/** @type {(time: string) => string} */
export function relative(time) {
  const ahead = instant(time) - Date.now();
  const seconds = Math.abs(ahead) / 1000;
  if (seconds < 1) return ahead > 0 ? "in a moment" : "just now";
  const unit = [86_400, 3600, 60].find((length) => seconds >= 1.5 * length) ?? 1;
  const span = `${Math.round(seconds / unit)} ${{ 86400: "d", 3600: "h", 60: "min" }[unit] ?? "s"}`;
  return ahead > 0 ? `in ${span}` : `${span} ago`;
}

/** @type {(options: Intl.DateTimeFormatOptions) => (time: string) => string} */
function local(options) {
  const { format } = new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
  return (time) => format(instant(time));
}

/** @type {Intl.DateTimeFormatOptions} */
const DAY_AND_MINUTE = { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" };

export const dateTime = local({ dateStyle: "medium", timeStyle: "long" });
export const dayAndMinute = local(DAY_AND_MINUTE);
export const minute = local({ timeStyle: "short" });
export const second = local({ timeStyle: "medium" });
export const millisecond = local({ hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });

export const browserZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;

/**
 * To the minute, with its zone. That is the browser's if it does not know `timeZone`.
 * @type {(time: string, timeZone?: string) => string}
 */
export function zoned(time, timeZone) {
  const year = new Date(instant(time)).getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  try {
    return local({ ...DAY_AND_MINUTE, year, timeZone, timeZoneName: "short" })(time);
  } catch {
    return timeZone ? zoned(time) : time;
  }
}

/**
 * Reads a time that someone typed, in the browser's zone unless it names one. `Date` alone would take a bare day as
 * UTC's, and 30 February as a day in March.
 * @type {(text: string) => string | null}
 */
export function typedTime(text) {
  const [, day, hour = "0", rest = ":00"] = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d?)(:\d\d.*))?$/.exec(text) ?? [];
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return null;
  return new Date(`${day}T${hour.padStart(2, "0")}${rest}`).toJSON();
}

/**
 * An id begins with its time, so it is the end that tells two apart.
 * @type {(id: string) => string}
 */
export const shortId = (id) => id.slice(-8);

/** @type {(digest: string) => string} */
export const shortDigest = (digest) => digest.replace("sha256:", "").slice(0, 12);

/** @type {(word: string) => string} */
export const snakeCase = (word) => word.replace(/(?<=.)[A-Z]/g, "_$&").toLowerCase();

/** @type {(text: string) => string} */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
