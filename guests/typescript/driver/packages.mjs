/** A project's npm packages: its own `node_modules` where that has them all, else a copy in the cache. */

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { cachedFolder } from "./cache.mjs";
import { BuildFault } from "./fault.mjs";
import { npm } from "./npm.mjs";

/**
 * The folders in which the bundler should look for packages that it finds nowhere else.
 *
 * @param {import("./bundle.mjs").Project} project
 * @param {string} cache
 * @returns {Promise<string[]>}
 */
export async function packageFolders(project, cache) {
  const home = foldersAbove(dirname(project.entryFile))
    .filter((folder) => !relative(project.folder, folder).startsWith(".."))
    .find((folder) => existsSync(join(folder, "package.json")));
  if (!home) return [];

  const { dependencies, overrides } = readManifest(join(home, "package.json"), project.folder);
  // The SDK is always the driver's own copy.
  const wanted = Object.entries(dependencies ?? {}).filter(([name]) => name !== "stepwell");
  const isInstalled = (/** @type {string} */ name) =>
    foldersAbove(home).some((folder) => existsSync(join(folder, "node_modules", name)));
  if (wanted.every(([name]) => isInstalled(name))) return [];

  const anchored = wanted.map(([name, range]) => [name, anchor(range, home)]);
  const manifest = JSON.stringify({ private: true, dependencies: Object.fromEntries(anchored), overrides });
  const companions = ["package-lock.json", ".npmrc"]
    .filter((name) => existsSync(join(home, name)))
    .map((name) => ({ name, contents: readFileSync(join(home, name)) }));
  const ingredients = [manifest, ...companions.map(({ contents }) => contents)];
  const folder = await cachedFolder(cache, "packages", ingredients, (draft) => {
    console.error(`Installing ${wanted.map(([name]) => name).join(", ")} with npm`);
    writeFileSync(join(draft, "package.json"), manifest);
    for (const { name, contents } of companions) writeFileSync(join(draft, name), contents);
    // Not `ci`, which refuses a lock file with more in it than the manifest. `install` keeps its versions too.
    npm("install", draft, "the dependencies in package.json");
  });
  return [join(folder, "node_modules")];
}

/**
 * @param {string} file
 * @param {string} projectFolder
 * @returns {{dependencies?: Record<string, string>, overrides?: object}}
 */
function readManifest(file, projectFolder) {
  try {
    return { ...JSON.parse(readFileSync(file, "utf8")) };
  } catch (error) {
    throw new BuildFault(`${relative(projectFolder, file)}: ${/** @type {Error} */ (error).message}`);
  }
}

/**
 * A relative path would lead nowhere from the cache.
 *
 * @param {string} range
 * @param {string} home
 */
function anchor(range, home) {
  return /^(file:|\.)/.test(range) ? `file:${resolve(home, range.replace(/^file:/, ""))}` : range;
}

/**
 * @param {string} folder
 * @returns {string[]} the folder and its ancestors, nearest first
 */
function foldersAbove(folder) {
  return dirname(folder) === folder ? [folder] : [folder, ...foldersAbove(dirname(folder))];
}
