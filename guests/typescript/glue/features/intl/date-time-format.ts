import { unsupported } from "../absent.js";
import { define } from "../define.js";
import { DATE_FIELDS, STYLE_FIELDS, TIME_FIELDS, type Token } from "./date-fields.mjs";
import { type Fields, findPattern, type Patterns, patternsOf } from "./date-pattern.js";
import { type Locale, type Locales, resolvedName, resolveLocale } from "./locales.js";
import { choice, defineService, reusing } from "./service.js";
import { TimeZone } from "./time-zone.js";

type Options = Intl.DateTimeFormatOptions | undefined;
type Time = Date | number | undefined;

const FIELDS: [string, (string | number)[]][] = Object.entries({ ...DATE_FIELDS, ...TIME_FIELDS, ...STYLE_FIELDS });
const DATE = ["weekday", "year", "month", "day", "dateStyle"];
const TIME = ["dayPeriod", "hour", "minute", "second", "fractionalSecondDigits", "timeStyle"];
const WHOLE_DATE = { year: "numeric", month: "numeric", day: "numeric" } as const;
const WHOLE_TIME = { hour: "numeric", minute: "numeric", second: "numeric" } as const;
const BUDDHIST_YEARS = 543;

class DateTimeFormat {
  readonly #locale: Locale;
  readonly #patterns: Patterns;
  readonly #zone: TimeZone;
  readonly #fields: Fields;
  readonly #tokens: Token[];

  constructor(locales?: Locales, given?: Options) {
    const options = withDefaults(given, [...DATE, ...TIME], WHOLE_DATE);
    this.#locale = resolveLocale(locales, { ca: options.calendar, nu: options.numberingSystem }, (key) => ({
      ca: patternsOf(key).calendar,
      nu: patternsOf(key).numberingSystem,
    }));
    this.#patterns = patternsOf(this.#locale.key);
    if (!this.#patterns.tokens) {
      throw unsupported(`the calendar \`${this.#patterns.calendar}\``, 'pass `calendar: "gregory"`');
    }
    this.#zone = new TimeZone(`${options.timeZone ?? "UTC"}`);
    this.#fields = readFields(options, this.#patterns, this.#locale);
    this.#tokens = findPattern(this.#patterns, this.#fields);
  }

  get format(): (time?: Time) => string {
    return (time) => {
      const text = this.formatToParts(time).reduce((before, { value }) => before + value, "");
      return this.#patterns.widensSpaces ? text.replaceAll("\u202f", " ") : text;
    };
  }

  formatToParts(given?: Time): { type: string; value: string }[] {
    const time = new Date(given === undefined ? Date.now() : Number(given)).getTime();
    const local = new Date(time + this.#zone.offsetAt(time || 0));
    if (Number.isNaN(local.getTime())) throw new RangeError("Invalid time value");
    return this.#tokens.map((token) => ({ type: token.type, value: token.text ?? this.#textOf(token, local, time) }));
  }

  formatRange(): never {
    throw unsupported("formats for a range of dates", "format each end");
  }

  formatRangeToParts(): never {
    return this.formatRange();
  }

  resolvedOptions() {
    const { calendar, numberingSystem } = this.#patterns;
    const { hourCycle, dateStyle, timeStyle } = this.#fields;
    const styles = new Map(this.#tokens.map(({ type, style }) => [type.replace(/Second$/, "SecondDigits"), style]));
    const shown = dateStyle || timeStyle ? [] : FIELDS.map(([field]) => [field, styles.get(field)]);
    const resolved = {
      locale: resolvedName(this.#locale, { ca: calendar, hc: hourCycle, nu: numberingSystem }),
      calendar,
      numberingSystem,
      timeZone: this.#zone.id,
      hourCycle,
      hour12: hourCycle && (hourCycle === "h11" || hourCycle === "h12"),
      ...Object.fromEntries(shown.filter(([, style]) => style)),
      dateStyle,
      timeStyle,
    };
    return Object.fromEntries(Object.entries(resolved).filter(([, value]) => value !== undefined));
  }

  /** `local` has the zone's time in its UTC fields. */
  #textOf({ type, style, names, width = 1 }: Token, local: Date, time: number): string {
    if (type === "timeZoneName") return this.#zone.nameAt(time, String(style), this.#locale.key);
    const value = this.#valueOf(type, local, width);
    if (names) return names[value] as string;
    const { digits, numberingSystem } = this.#patterns;
    const text = String(value).padStart(width, "0");
    return numberingSystem === "latn" ? text : text.replace(/\d/g, (digit) => digits[Number(digit)] as string);
  }

  #valueOf(type: string, local: Date, width: number): number {
    switch (type) {
      case "era":
        return Number(local.getUTCFullYear() > 0);
      case "year": {
        const year = local.getUTCFullYear();
        const ofEra = this.#patterns.calendar === "buddhist" ? year + BUDDHIST_YEARS : Math.max(year, 1 - year);
        return width === 2 ? ofEra % 100 : ofEra;
      }
      case "month":
        return local.getUTCMonth();
      case "weekday":
        return local.getUTCDay();
      case "day":
        return local.getUTCDate();
      case "dayPeriod":
        return this.#showsNoon(local) ? 24 : local.getUTCHours();
      case "hour":
        return local.getUTCHours();
      case "minute":
        return local.getUTCMinutes();
      case "second":
        return local.getUTCSeconds();
      default:
        return Math.floor(local.getUTCMilliseconds() / 10 ** (3 - width));
    }
  }

  /** It is noon while the fields that are shown say 12:00:00. */
  #showsNoon(local: Date): boolean {
    const isZero = (type: string) =>
      !this.#tokens.some((token) => token.type === type) || this.#valueOf(type, local, 1) === 0;
    return local.getUTCHours() === 12 && isZero("minute") && isZero("second");
  }
}

function withDefaults(options: Options = {}, anyOf: string[], defaults: Options): NonNullable<Options> {
  const hasAny = anyOf.some((field) => Reflect.get(options, field) !== undefined);
  return hasAny ? options : { ...options, ...defaults };
}

function readFields(options: NonNullable<Options>, { hourCycles }: Patterns, { extensions }: Locale): Fields {
  const fields: Fields = Object.fromEntries(FIELDS.map(([field, values]) => [field, choice(options, field, values)]));
  const clash = FIELDS.find(([field]) => fields[field] && !(field in STYLE_FIELDS) && field !== "hourCycle");
  if (clash && (fields.dateStyle || fields.timeStyle)) throw new TypeError(`Can't set option ${clash[0]} with a style`);

  const byHour12 = options.hour12 === undefined ? undefined : hourCycles[options.hour12 ? "twelve" : "twentyFour"];
  const hourCycle = byHour12 ?? fields.hourCycle ?? extensions.hc ?? hourCycles.usual;
  return { ...fields, hourCycle: fields.hour || fields.timeStyle ? hourCycle : undefined };
}

function localeMethod(anyOf: string[], defaults: Options, forbidden?: "dateStyle" | "timeStyle") {
  const formatFor = reusing((locales, options: Options) => {
    if (forbidden && options?.[forbidden]) throw new TypeError(`Invalid option : ${forbidden}`);
    return new DateTimeFormat(locales, withDefaults(options, anyOf, defaults));
  });
  return function (this: Date, locales?: Locales, options?: Options): string {
    return Number.isNaN(this.getTime()) ? "Invalid Date" : formatFor(locales, options).format(this);
  };
}

defineService("DateTimeFormat", DateTimeFormat);
define(Date.prototype, {
  toLocaleString: localeMethod([...DATE, ...TIME], { ...WHOLE_DATE, ...WHOLE_TIME }),
  toLocaleDateString: localeMethod(DATE, WHOLE_DATE, "timeStyle"),
  toLocaleTimeString: localeMethod(TIME, WHOLE_TIME, "dateStyle"),
});
