/** What each `\p{...}` matches. */

/** @typedef {import("../toolchain.mjs").Toolchain} Toolchain */

const DATA = "regenerate-unicode-properties";

/**
 * Text, which costs a project least while it is unused. Each line has a set's names, each between spaces, and then the
 * distances between the points at which the set begins and ends, in base 36.
 *
 * @param {Toolchain} toolchain
 */
export function unicodeProperties({ require }) {
  /** @type {Map<string, string[]>} */
  const sets = require(DATA);
  /** @type {Map<string, string>} */
  const propertyAliases = require("unicode-property-aliases-ecmascript");
  /** @type {Map<string, Map<string, string>>} */
  const valueAliases = require("unicode-match-property-value-ecmascript/data/mappings.js");

  /** @type {Map<string, string[]>} */
  const namesBySet = new Map();
  for (const [property, values] of sets) {
    if (property === "Property_of_Strings") continue;
    for (const value of values) {
      const prefix = { Script: "sc=", Script_Extensions: "scx=", General_Category: "gc=" }[property] ?? "";
      const names = namesOf(value, valueAliases.get(property) ?? propertyAliases).map((name) => prefix + name);
      /** @type {number[]} */
      const edges = require(`${DATA}/${property}/${value}.js`).characters.data;
      const set = edges.map((edge, index) => (edge - (edges[index - 1] ?? 0)).toString(36)).join();
      namesBySet.set(set, [...(namesBySet.get(set) ?? []), ...names]);
    }
  }
  return Array.from(namesBySet, ([set, names]) => ` ${names.join(" ")} :${set}\n`).join("");
}

/**
 * @param {string} name
 * @param {Map<string, string>} aliases
 */
function namesOf(name, aliases) {
  return [...new Set([name, ...[...aliases.keys()].filter((alias) => aliases.get(alias) === name)])];
}

/**
 * Each as a class for the `v` flag.
 *
 * @param {Toolchain} toolchain
 */
export function stringProperties({ require }) {
  /** @type {string[]} */
  const names = require(DATA).get("Property_of_Strings");
  const classes = names.map((name) => {
    const { characters, strings } = require(`${DATA}/Property_of_Strings/${name}.js`);
    const members = [...strings, ...String.fromCodePoint(...characters.toArray())];
    return [name, `[\\q{${members.join("|")}}]`];
  });
  return Object.fromEntries(classes);
}
