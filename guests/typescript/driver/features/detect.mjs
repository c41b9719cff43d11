/** Finds what a bundle needs. A false alarm costs only size, and a miss raises where the feature is used. */

import { BuildFault } from "../fault.mjs";
import { packageOf } from "../locations.mjs";
import { FEATURES } from "./catalog.mjs";
import { chooseLocales } from "./locales.mjs";

/**
 * @typedef {object} Needs
 * @property {string[]} features each after those that it needs
 * @property {string[]} modules of Node's, whether or not the sandbox has them
 * @property {string[]} locales
 * @property {boolean} unicodeProperties whether a pattern may have a `\p{...}`: the code has one, or has its flag
 * @property {boolean} emojiSequences whether that may be a property of strings, such as `RGI_Emoji`
 */

/** @typedef {{isOwn: boolean, code: string}} Source */

/** The runtime, and all of the SDK but its client and its fakes, make do with the bare engine. */
const NEEDS_NOTHING = /^<stdin>$|guests\/typescript\/glue\/|sdk\/typescript\/src\/(?!client\/|testing)/;

const PATHS = Object.values(FEATURES).flatMap(({ provides = [] }) => provides);
const WORDS = new RegExp(`\\.?\\b(?:${PATHS.map(lastWord).join("|")})\\b`, "g");

/**
 * @param {string} bundle after unused code has been dropped
 * @param {string[]} inputs the files that went into it
 * @param {import("../manifest.mjs").Manifest} manifest
 * @returns {Needs}
 */
export function detectNeeds(bundle, inputs, manifest) {
  const sources = [...splitByFile(bundle, new Set(inputs)), ...manifest.include.map(asSource)];
  const code = sources.map(({ code }) => code).join("\n");
  const imported = Array.from(code.matchAll(/__nodeModules\["(.*?)"\]/g), ([, name = ""]) => name);
  const modules = [...new Set(imported)].sort();
  const features = withTheirNeeds([...mentionedIn(sources), ...modules.map((name) => `node:${name}`)]);
  return {
    features,
    modules,
    locales: features.includes("intl") ? chooseLocales(sources, manifest.locales) : [],
    unicodeProperties: /\\[pP]\{|["'`][dgimsy]*[uv][dgimsy]*["'`]/.test(code),
    emojiSequences: /\{(?:RGI_|Basic_Emoji|Emoji_Keycap)/.test(code),
  };
}

/**
 * The bundler puts a comment with its path before each file's code.
 *
 * @param {string} bundle
 * @param {Set<string>} inputs
 * @returns {Source[]}
 */
function splitByFile(bundle, inputs) {
  const headings = Array.from(bundle.matchAll(/^\/\/ (.*)$/gm)).filter(([, file = ""]) => inputs.has(file));
  return headings.flatMap(({ 0: heading, 1: file = "", index }, place) => {
    const code = bundle.slice(index + heading.length, headings[place + 1]?.index);
    return NEEDS_NOTHING.test(file) ? [] : [{ isOwn: !packageOf(file), code }];
  });
}

/** @param {Source[]} sources */
function mentionedIn(sources) {
  const paths = new Set(sources.flatMap(pathsIn));
  return Object.entries(FEATURES)
    .filter(
      ([, { provides = [], mention }]) =>
        provides.some((path) => paths.has(path)) || sources.some(({ code }) => mention?.test(code)),
    )
    .map(([name]) => name);
}

/**
 * Many packages list `"toLocaleString"` among every object's methods, or have a `Locale` of their own. Neither counts.
 *
 * @param {Source} source
 */
function pathsIn({ isOwn, code }) {
  const words = new Set(code.match(WORDS));
  /** @param {string} word */
  const has = (word) => words.has(word) || words.has(`.${word}`);
  return (words.size > 0 ? PATHS : []).filter((path) => {
    if (path.startsWith("Intl.")) return has("Intl") && has(lastWord(path));
    return path.includes(".prototype.") && !isOwn ? words.has(`.${lastWord(path)}`) : has(lastWord(path));
  });
}

/** @param {string} path */
function lastWord(path) {
  return path.slice(path.lastIndexOf(".") + 1);
}

/**
 * What package.json includes counts as the project's own code.
 *
 * @param {string} name
 * @returns {Source}
 */
function asSource(name) {
  const source = { isOwn: true, code: name };
  if (mentionedIn([source]).length > 0) return source;
  throw new BuildFault(`package.json: \`stepwell.include\` has \`${name}\`, which is nothing that a build leaves out`);
}

/**
 * @param {string[]} names
 * @returns {string[]}
 */
function withTheirNeeds(names) {
  const known = names.filter((name) => name in FEATURES);
  return [...new Set(known.flatMap((name) => [...withTheirNeeds(FEATURES[name]?.needs ?? []), name]))];
}
