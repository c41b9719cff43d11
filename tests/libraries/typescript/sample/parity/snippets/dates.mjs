import { each, seeded } from "../outcome.mjs";

const LOCALES = ["en-US", "de-DE", "ar-EG", "sv-SE"];
const ZONES = [
  "UTC",
  "America/New_York",
  "Europe/Berlin",
  "europe/london",
  "Asia/Kolkata",
  "Australia/Lord_Howe",
  "America/Sao_Paulo",
  "US/Pacific",
  "Etc/GMT+5",
];
const NAME = ["narrow", "short", "long"];
const NUMBER = ["numeric", "2-digit"];
const STYLE = [undefined, "full", "long", "medium", "short"];
const MOMENT = new Date("2031-01-01T03:00:00Z");

function drawn(seed, drawOptions) {
  const random = seeded(seed);
  const maybe = (values, odds = 2) => (random.below(odds) === 0 ? random.pick(values) : undefined);
  return random.times(150, () => {
    const clock = maybe([{ hour12: true }, { hour12: false }, { hourCycle: "h23" }, { hourCycle: "h11" }], 3);
    const options = { ...drawOptions(maybe, random), ...clock, timeZone: random.pick(ZONES) };
    const [locale, time] = [random.pick(LOCALES), (random.below(2 ** 31 - 1) + 4e8) * 1000 + random.below(1000)];
    return `${locale} ${JSON.stringify(options)} ${new Intl.DateTimeFormat(locale, options).format(time)}`;
  });
}

export default [
  () => drawn(1, (_, { pick }) => ({ dateStyle: pick(STYLE), timeStyle: pick(STYLE) })),
  () =>
    drawn(2, (maybe) => ({
      weekday: maybe(NAME, 3),
      era: maybe(NAME, 9),
      year: maybe(NUMBER),
      month: maybe([...NAME, ...NUMBER]),
      day: maybe(NUMBER),
      hour: maybe(NUMBER),
      minute: maybe(NUMBER),
      second: maybe(NUMBER, 3),
      timeZoneName: maybe(["short", "long", "shortOffset", "longOffset", "shortGeneric", "longGeneric"], 3),
    })),
  () =>
    drawn(3, (maybe) =>
      maybe(
        [
          { dayPeriod: "long", hour: "numeric" },
          { minute: "2-digit", second: "2-digit", fractionalSecondDigits: 2 },
        ],
        1,
      ),
    ),
  () => MOMENT.toLocaleDateString("en-US", { timeZone: "America/New_York" }),
  () =>
    LOCALES.map((locale) =>
      ["toLocaleString", "toLocaleDateString", "toLocaleTimeString"].map((method) =>
        MOMENT[method](locale, { timeZone: "Asia/Tokyo" }),
      ),
    ),
  () =>
    each(
      [
        "2031-03-09T06:59:59Z",
        "2031-03-09T07:00:00Z",
        "1880-01-01T00:00:00Z",
        "2345-07-01T00:00:00Z",
        "-000100-01-01T12:00:00Z",
        "none",
      ],
      (time) =>
        new Date(time).toLocaleString("en-US", { timeZone: "America/New_York", era: "short", timeZoneName: "short" }),
    ),
  () =>
    each(
      [
        { dateStyle: "long", timeStyle: "short" },
        { month: "short", day: "numeric", hour: "numeric", minute: "numeric" },
        {},
      ],
      (options) =>
        LOCALES.map((locale) => Intl.DateTimeFormat(locale, { ...options, timeZone: "Asia/Kolkata" })).map((format) => [
          format.formatToParts(MOMENT),
          format.resolvedOptions(),
        ]),
    ),
  () =>
    each(
      [{ timeZone: "Mars/Base" }, { month: "tiny" }, { dateStyle: "long", hour: "numeric" }, { timeStyle: "short" }],
      (options) => MOMENT.toLocaleDateString("en-US", options),
    ),
  () => [
    new Intl.DateTimeFormat("en-US-u-hc-h23", { hour: "numeric", timeZone: "UTC" }).format(MOMENT),
    new Intl.DateTimeFormat("de", { calendar: "gregory", numberingSystem: "latn", timeZone: "UTC" }).format(0),
  ],
  () => new Intl.DateTimeFormat().format(Number.NaN),
];
