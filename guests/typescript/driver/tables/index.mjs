/**
 * The data that features import as `table:NAME`. `glue/features/tables.d.ts` has the types.
 *
 * The engine has none of Unicode's or CLDR's data. Where no package gives what Node gives, a table is made by asking
 * the Node that runs the build, which has all of ICU.
 */

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cachedFolder } from "../cache.mjs";
import { intlFolder, ownFile } from "../toolchain.mjs";
import { collation } from "./collation.mjs";
import { datePatterns } from "./date-patterns.mjs";
import { formatjsData } from "./formatjs.mjs";
import { localeSpellings } from "./locales.mjs";
import { normalization } from "./normalization.mjs";
import { timeZones, zoneNames } from "./time-zones.mjs";
import { stringProperties, unicodeProperties } from "./unicode-properties.mjs";

/** @typedef {import("../toolchain.mjs").Toolchain} Toolchain */

/**
 * @param {import("../features/detect.mjs").Needs} needs
 * @param {Toolchain} toolchain
 * @returns {import("esbuild").Plugin}
 */
export function tablesPlugin(needs, toolchain) {
  const { locales } = needs;
  const kept = keeper(toolchain);
  /** @type {Promise<import("./time-zones.mjs").Zones> | undefined} */
  let sharedZones;
  const zones = () => (sharedZones ??= kept("time zones", async () => timeZones(await intlFolder(toolchain))));
  /**
   * Each locale's is JSON text, so that a run parses only those that it uses, or the key of one that has the same.
   *
   * @param {string} what
   * @param {(locale: string) => unknown} make
   */
  const byLocale = async (what, make) => {
    /** @type {Record<string, string>} */
    const table = {};
    for (const locale of locales) {
      const text = JSON.stringify(await kept(`${what} of ${locale}`, () => make(locale)));
      table[locale] = locales.find((other) => table[other] === text) ?? text;
    }
    return table;
  };
  /** @type {Record<string, () => unknown>} */
  const tables = {
    collation: () => byLocale("alphabet", collation),
    "date-patterns": () => byLocale("date formats", datePatterns),
    locales: () => localeSpellings(locales),
    normalization: async () => JSON.stringify(await kept("normal forms", normalization)),
    "string-properties": () => (needs.emojiSequences ? stringProperties(toolchain) : {}),
    "supported-values": () => ({
      currency: Intl.supportedValuesOf("currency"),
      timeZone: Intl.supportedValuesOf("timeZone"),
      unit: Intl.supportedValuesOf("unit"),
    }),
    "time-zones": async () => (await zones()).table,
    "unicode-properties": () =>
      needs.unicodeProperties ? kept("Unicode properties", () => unicodeProperties(toolchain)) : "",
    "zone-names": () => byLocale("time zone names", async (locale) => zoneNames(locale, await zones())),
  };

  return {
    name: "tables",
    setup(build) {
      build.onResolve({ filter: /^table:/ }, ({ path }) => ({ path: path.slice("table:".length), namespace: "table" }));
      build.onLoad({ filter: /^formatjs\//, namespace: "table" }, async ({ path }) => ({
        contents: formatjsData(await intlFolder(toolchain), path.slice("formatjs/".length), locales),
      }));
      build.onLoad({ filter: /^/, namespace: "table" }, async ({ path }) => ({
        contents: `export default ${JSON.stringify(await tables[path]?.())};`,
      }));
    },
  };
}

/** @param {Toolchain} toolchain */
function keeper({ cache }) {
  const recipes = readdirSync(ownFile("driver/tables")).map((name) => `driver/tables/${name}`);
  const files = [...recipes, "glue/features/intl/date-fields.mjs", "package-lock.json", "intl/package-lock.json"];
  const ingredients = [process.version, ...files.map((file) => readFileSync(ownFile(file)))];
  /**
   * @template T
   * @param {string} what
   * @param {() => T | Promise<T>} make
   * @returns {Promise<T>}
   */
  return async (what, make) => {
    const home = await cachedFolder(cache, "table", [what, ...ingredients], async (draft) => {
      console.error(`Preparing the ${what} (once)`);
      writeFileSync(join(draft, "table.json"), JSON.stringify(await make()));
    });
    return JSON.parse(readFileSync(join(home, "table.json"), "utf8"));
  };
}
