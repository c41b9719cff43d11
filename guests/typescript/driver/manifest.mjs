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
 * @property {Record<string, "node" | "browser">} builds by package, where `node-builds.mjs` would choose otherwise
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
  const defaults = { builds: {}, include: [], locales: [] };
  if (!home) return { home: project.folder, dependencies: {}, overrides: undefined, ...defaults };

  const file = join(home, "package.json");
  try {
    const { dependencies, overrides, stepwell } = { ...JSON.parse(readFileSync(file, "utf8")) };
    return { home, dependencies: dependencies ?? {}, overrides, ...defaults, ...settings(stepwell ?? {}) };
  } catch (error) {
    throw new BuildFault(`${relative(project.folder, file)}: ${/** @type {Error} */ (error).message}`);
  }
}

/** @param {object} given */
function settings(given) {
  for (const [key, value] of Object.entries(given)) {
    if (key === "builds") {
      const builds = typeof value === "object" && value && !Array.isArray(value) ? Object.values(value) : [undefined];
      if (builds.some((build) => build !== "node" && build !== "browser")) {
        throw new Error('`stepwell.builds` must give "node" or "browser" for each package that it names');
      }
    } else if (key !== "include" && key !== "locales") {
      throw new Error(`\`stepwell\` takes \`builds\`, \`include\` and \`locales\`, and has \`${key}\``);
    } else if (!Array.isArray(value) || value.some((item) => typeof item !== "string")) {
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
