import data from "table:formatjs/numberformat";
import { NumberFormat as Base } from "@formatjs/intl-numberformat";
import { unsupported } from "../absent.js";
import { define } from "../define.js";
import { onOwnLocales } from "./formatjs.js";
import type { Locales } from "./locales.js";
import { defineService, reusing } from "./service.js";

type Options = Intl.NumberFormatOptions | undefined;

class NumberFormat extends onOwnLocales(Base, data) {
  constructor(locales?: Locales, options?: Options) {
    super(locales, asInNode(options));
  }
}

/** For a few mixtures of a style and a notation, FormatJS and ICU part ways. */
function asInNode(options: Options): Options {
  const { style = "decimal", notation = "standard", currencyDisplay } = options ?? {};
  if (style === "decimal" || notation === "standard") return options;
  if (notation !== "compact" || style === "percent" || currencyDisplay === "name") {
    throw unsupported(`the style \`${style}\` in the notation \`${notation}\``, "format the number alone");
  }
  return style === "currency" ? { ...options, compactDisplay: "short", currencySign: "standard" } : options;
}

const formatFor = reusing((locales, options: Options) => new NumberFormat(locales, options));

function formatThis(this: number | bigint, locales?: Locales, options?: Options): string {
  return formatFor(locales, options).format(this.valueOf());
}

defineService("NumberFormat", NumberFormat);
define(Number.prototype, { toLocaleString: formatThis });
define(BigInt.prototype, { toLocaleString: formatThis });
