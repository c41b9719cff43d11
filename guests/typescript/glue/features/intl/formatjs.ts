/** Puts one of FormatJS's classes on this build's locales. */

import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";
import { type Locale, type Locales, resolvedName, resolveLocale } from "./locales.js";

/** A locale's data is loaded at its first use, and FormatJS never gets to choose another in its place. */
export function onOwnLocales(Base: Unchecked, data: Record<string, () => object>): Unchecked {
  const loaded = new Set<string>();
  return class extends Base {
    readonly #locale: Locale;

    constructor(locales?: Locales, options?: object) {
      const locale = resolveLocale(locales);
      const load = data[locale.key];
      if (!load) throw new RangeError(`the sandbox has no data of this kind for the locale \`${locale.name}\``);
      if (!loaded.has(locale.key)) Base.__addLocaleData({ locale: locale.key, data: load() });
      loaded.add(locale.key);
      const { nu } = locale.extensions;
      super(nu ? `${locale.key}-u-nu-${nu}` : locale.key, withLookup(options));
      this.#locale = locale;
    }

    resolvedOptions() {
      const resolved = super.resolvedOptions();
      return { ...resolved, locale: resolvedName(this.#locale, { nu: resolved.numberingSystem }) };
    }
  };
}

/** The other matcher takes long to find what is known already. */
function withLookup(options: object | undefined): object {
  return Object.create(options ?? null, { localeMatcher: { value: "lookup" } });
}
