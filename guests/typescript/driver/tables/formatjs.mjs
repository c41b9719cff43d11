/** FormatJS's data, for the chosen locales. */

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";

/**
 * A module with a function for each locale, which gives its data.
 *
 * @param {string} packages the folder that they were installed in
 * @param {string} service such as `numberformat`
 * @param {string[]} locales
 */
export function formatjsData(packages, service, locales) {
  const folder = join(packages, `node_modules/@formatjs/intl-${service}/locale-data`);
  const entries = locales.flatMap((locale) => {
    const file = ancestry(locale)
      .map((tag) => join(folder, `${tag}.js`))
      .find(existsSync);
    return file ? [`${JSON.stringify(locale)}: () => ${expression(dataIn(file))}`] : [];
  });
  return `export default {${entries.join(",")}};`;
}

/**
 * The names that a locale's file may have, the most exact first.
 *
 * @param {string} locale
 */
function ancestry(locale) {
  const { language, script } = new Intl.Locale(locale).maximize();
  const { region } = new Intl.Locale(locale);
  const hasUsualScript = new Intl.Locale(language).maximize().script === script;
  const regional = [`${language}-${script}-${region}`, ...(hasUsualScript ? [`${language}-${region}`] : [])];
  return [...(region ? regional : []), `${language}-${script}`, language];
}

/**
 * Each file is a script that hands its data to a class of `Intl`.
 *
 * @param {string} file
 */
function dataIn(file) {
  /** @type {{fn?: unknown}} */
  let data = {};
  const collector = { __addLocaleData: (/** @type {{data: object}} */ given) => (data = given.data) };
  runInNewContext(readFileSync(file, "utf8"), { Intl: new Proxy({}, { get: () => collector }) });
  return data;
}

/**
 * The engine reads JSON much faster than code, but plural rules are functions.
 *
 * @param {object} data
 */
function expression(data) {
  const functions = Object.entries(data).filter(([, value]) => typeof value === "function");
  const members = functions.map(([name, code]) => `${name}: ${code}`);
  return `({...JSON.parse(${JSON.stringify(JSON.stringify(data))}), ${members.join()}})`;
}
