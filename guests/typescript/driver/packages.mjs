/** A project's npm packages: its own `node_modules` where that has them all, else a copy in the cache. */

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { cachedFolder } from "./cache.mjs";
import { foldersAbove } from "./manifest.mjs";
import { npm } from "./npm.mjs";

/**
 * The folders in which the bundler should look for packages that it finds nowhere else.
 *
 * @param {import("./manifest.mjs").Manifest} manifest
 * @param {string} cache
 * @returns {Promise<string[]>}
 */
export async function packageFolders({ home, dependencies, overrides }, cache) {
  // The SDK is always the driver's own copy.
  const wanted = Object.entries(dependencies).filter(([name]) => name !== "stepwell");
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
 * A relative path would lead nowhere from the cache.
 *
 * @param {string} range
 * @param {string} home
 */
function anchor(range, home) {
  return /^(file:|\.)/.test(range) ? `file:${resolve(home, range.replace(/^file:/, ""))}` : range;
}
