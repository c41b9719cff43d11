import { each, seeded } from "../outcome.mjs";

const LOCALES = ["en-US", "sv-SE"];
const PIECES = [..."aAbcChHeEéÉèêoOöÖøåÅäÄæzZßsSñnwvüy019 -_.,/@€αΩяЯ中国あア한😀ﬁ²", "ch", "ss", "10", "e\u0301"];
const OPTIONS = [
  {},
  { sensitivity: "base" },
  { sensitivity: "accent" },
  { numeric: true },
  { caseFirst: "upper" },
  { ignorePunctuation: true },
];

export default [
  ...LOCALES.flatMap((locale) =>
    OPTIONS.map((options, seed) => () => {
      const { times, text } = seeded(seed + 1);
      return [locale, options, ...times(150, () => text(PIECES, 3)).sort(new Intl.Collator(locale, options).compare)];
    }),
  ),
  () => [
    "a".localeCompare("B"),
    "a".localeCompare("A"),
    "é".localeCompare("e\u0301"),
    "ä".localeCompare("z", "sv"),
    "a10".localeCompare("a9", undefined, { numeric: true }),
    "1".localeCompare(1),
  ],
  () =>
    each(
      [
        ["a", "A"],
        ["a", "á"],
      ],
      ([a, b]) => a.localeCompare(b, "en", { sensitivity: "case" }),
    ),
  () =>
    each([[], ["sv", { sensitivity: "base" }], ["en-u-kn"], ["en", { sensitivity: "none" }], ["en_US"]], (args) =>
      Intl.Collator(...args).resolvedOptions(),
    ),
];
