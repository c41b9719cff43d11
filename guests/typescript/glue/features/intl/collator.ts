import { unsupported } from "../absent.js";
import { define } from "../define.js";
import { type Locale, type Locales, resolvedName, resolveLocale } from "./locales.js";
import { choice, defineService, reusing } from "./service.js";
import { alphabetOf, type Rules, SortKeys } from "./sort-keys.js";

type Options = Intl.CollatorOptions | undefined;

class Collator {
  readonly #locale: Locale;
  readonly #usage: string;
  readonly #rules: Rules;
  readonly #compare: (a: string, b: string) => number;

  constructor(locales?: Locales, options: Options = {}) {
    this.#usage = choice(options, "usage", ["sort", "search"]) ?? "sort";
    this.#locale = resolveLocale(locales, { co: options.collation }, (key) => ({
      co: alphabetOf(key).defaults.collation,
    }));
    const { extensions, key } = this.#locale;
    if (this.#usage === "search" && !key.startsWith("en")) {
      throw unsupported(`the rules of \`${key}\` for searching`, "leave out `usage`");
    }
    const { defaults } = alphabetOf(key);
    this.#rules = {
      sensitivity: choice(options, "sensitivity", ["base", "accent", "case", "variant"]) ?? "variant",
      ignorePunctuation: Boolean(options.ignorePunctuation ?? defaults.ignorePunctuation),
      collation: defaults.collation,
      numeric: Boolean(options.numeric ?? extensions.kn === "true"),
      caseFirst: choice(options, "caseFirst", ["upper", "lower", "false"]) ?? extensions.kf ?? defaults.caseFirst,
    };
    const keys = new SortKeys(alphabetOf(key), this.#rules);
    this.#compare = (a, b) => {
      const first = keys.of(`${a}`);
      const second = keys.of(`${b}`);
      return first < second ? -1 : Number(first > second);
    };
  }

  get compare(): (a: string, b: string) => number {
    return this.#compare;
  }

  resolvedOptions() {
    const { collation, caseFirst, numeric } = this.#rules;
    const locale = resolvedName(this.#locale, { co: collation, kf: caseFirst, kn: numeric });
    return { locale, usage: this.#usage, ...this.#rules };
  }
}

const collatorFor = reusing((locales, options: Options) => new Collator(locales, options));

defineService("Collator", Collator);
define(String.prototype, {
  localeCompare(this: string, other: string, locales?: Locales, options?: Options): number {
    return collatorFor(locales, options).compare(this, other);
  },
});
