/** The project's package.json. */

import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { BuildFault } from "./fault.mjs";

/**
 * @typedef {object} Manifest
 * @property {string} home the folder that it lies in
 * @property {Record<string, string>} dependencies
 * @property {object | undefined} overrides
 * @property {string[]} include globals that the build would not find in the code
 * @property {string[]} locales the same, for locales
 */

/**
 * The one nearest to the entry file, or an empty one.
 *
 * @param {import("./bundle.mjs").Project} project
 * @returns {Manifest}
 */
export function readManifest(project) {
  const home = foldersAbove(dirname(project.entryFile))
    .filter((folder) => !relative(project.folder, folder).startsWith(".."))
    .find((folder) => existsSync(join(folder, "package.json")));
  if (!home) return { home: project.folder, dependencies: {}, overrides: undefined, include: [], locales: [] };

  const file = join(home, "package.json");
  try {
    const { dependencies, overrides, stepwell } = { ...JSON.parse(readFileSync(file, "utf8")) };
    return { home, dependencies: dependencies ?? {}, overrides, include: [], locales: [], ...settings(stepwell ?? {}) };
  } catch (error) {
    throw new BuildFault(`${relative(project.folder, file)}: ${/** @type {Error} */ (error).message}`);
  }
}

/** @param {object} given */
function settings(given) {
  for (const [key, value] of Object.entries(given)) {
    if (key !== "include" && key !== "locales") {
      throw new Error(`\`stepwell\` takes \`include\` and \`locales\`, and has \`${key}\``);
    }
    if (!Array.isArray(value) || value.some((item) => typeof item !== "string")) {
      throw new Error(`\`stepwell.${key}\` must be a list of strings`);
    }
  }
  return given;
}

/**
 * @param {string} folder
 * @returns {string[]} the folder and its ancestors, nearest first
 */
export function foldersAbove(folder) {
  return dirname(folder) === folder ? [folder] : [folder, ...foldersAbove(dirname(folder))];
}
