import { each, seeded } from "../outcome.mjs";

const LOCALES = ["en-US", "de-DE", "ar-EG", "sv-SE"];
const inEach = (use) => each(LOCALES, use);

const STYLES = [
  {},
  { style: "percent" },
  { style: "currency", currency: "EUR" },
  { style: "currency", currency: "JPY" },
  { style: "currency", currency: "USD", currencyDisplay: "code" },
  { style: "currency", currency: "USD", currencyDisplay: "name" },
  { style: "currency", currency: "GBP", currencySign: "accounting" },
  { style: "currency", currency: "USD", notation: "compact" },
  { style: "unit", unit: "kilometer-per-hour" },
  { style: "unit", unit: "day", unitDisplay: "long" },
  { notation: "compact" },
  { notation: "compact", compactDisplay: "long" },
  { notation: "scientific" },
];
const DIGITS = [
  {},
  {},
  { maximumFractionDigits: 1 },
  { minimumFractionDigits: 2 },
  { maximumSignificantDigits: 3 },
  { signDisplay: "always" },
  { useGrouping: false },
];

export default [
  () => (1234.5).toLocaleString("de-DE", { style: "currency", currency: "EUR" }),
  () =>
    each(["default", "und", ["default", "de"]], (locale) => [
      (1234.5).toLocaleString(locale),
      new Date(0).toLocaleString(locale, { month: "long", timeZone: "UTC" }),
      "a".localeCompare("B", locale),
    ]),
  () => {
    const { times, pick, below } = seeded(1);
    return times(200, () => {
      const [locale, options] = [pick(LOCALES), { ...pick(STYLES), ...pick(DIGITS) }];
      const value = (pick([1, -1]) * below(1e9)) / 10 ** below(10);
      return `${locale} ${JSON.stringify(options)} ${value.toLocaleString(locale, options)}`;
    });
  },
  () =>
    [0, -0, 1.005, 2.5, 1e21, 1e-7, Number.NaN, Number.POSITIVE_INFINITY, 12345678901234567890n].map((value) =>
      value.toLocaleString("en-US", { maximumFractionDigits: 2 }),
    ),
  () => [
    [1234.5, null, [6789]].toLocaleString("de"),
    Intl.NumberFormat("de").formatToParts(-1234.5),
    Intl.NumberFormat("de-DE").resolvedOptions().locale,
    [1000].map(new Intl.NumberFormat("en").format),
  ],
  () => each([{ style: "currency" }, { maximumFractionDigits: -1 }], (options) => new Intl.NumberFormat("en", options)),
  () =>
    inEach((locale) =>
      ["cardinal", "ordinal"].map((type) =>
        [0, 1, 1.5, 2, 3, 11, 22, 100].map((n) => new Intl.PluralRules(locale, { type }).select(n)).join(),
      ),
    ),
  () =>
    inEach((locale) =>
      ["conjunction", "disjunction"].map((type) => new Intl.ListFormat(locale, { type }).format(["a", "b", "c"])),
    ),
  () =>
    inEach((locale) =>
      [
        [-1, "day"],
        [3, "hours"],
        [-1000, "year"],
      ].map((args) => new Intl.RelativeTimeFormat(locale, { numeric: "auto" }).format(...args)),
    ),
  () =>
    inEach((locale) =>
      [
        ["region", "US"],
        ["language", "de"],
        ["currency", "EUR"],
      ].map(([type, code]) => new Intl.DisplayNames(locale, { type }).of(code)),
    ),
  () =>
    each(["grapheme", "word", "sentence"], (granularity) =>
      Array.from(
        new Intl.Segmenter("en", { granularity }).segment("It's e\u0301 👨‍👩‍👧🇩🇪. No 3.5!"),
        ({ segment }) => segment,
      ),
    ),
  () => [
    Intl.getCanonicalLocales(["EN-us", "DE"]),
    `${new Intl.Locale("de").maximize()}`,
    Intl.NumberFormat.supportedLocalesOf(["de-DE", "tlh"]),
    Intl.supportedValuesOf("timeZone").length,
  ],
];
