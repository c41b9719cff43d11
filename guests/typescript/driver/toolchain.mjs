/** The pinned tools. They live in the cache, since nothing may be written beside the driver. */

import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cachedFolder } from "./cache.mjs";
import { BuildFault } from "./fault.mjs";
import { npm } from "./npm.mjs";

/**
 * @typedef {object} Toolchain
 * @property {string} cache
 * @property {string} folder holds `node_modules`; its name changes with any version in it
 * @property {NodeJS.Require} require
 * @property {typeof import("esbuild")} esbuild
 */

/** @param {string} path from `guests/typescript` */
export function ownFile(path) {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

/**
 * @param {string} cache
 * @returns {Promise<Toolchain>}
 */
export async function openToolchain(cache) {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    throw new BuildFault(`building TypeScript needs Node 20.19 or later, and this is ${process.versions.node}`);
  }
  const folder = await installPinned(cache, ".", "the TypeScript toolchain");
  const require = createRequire(join(folder, "package.json"));
  return { cache, folder, require, esbuild: require("esbuild") };
}

/** @param {Toolchain} toolchain */
export function intlFolder({ cache }) {
  return installPinned(cache, "intl", "the packages for Intl");
}

/**
 * @param {string} cache
 * @param {string} home the driver's folder that has the manifest and its lock file
 * @param {string} what for messages
 */
function installPinned(cache, home, what) {
  const manifest = readFileSync(ownFile(`${home}/package.json`));
  const lock = readFileSync(ownFile(`${home}/package-lock.json`));
  return cachedFolder(cache, "tools", [lock, process.platform, process.arch], (draft) => {
    console.error(`Fetching ${what} with npm (once)`);
    writeFileSync(join(draft, "package.json"), manifest);
    writeFileSync(join(draft, "package-lock.json"), lock);
    npm("ci", draft, what);
  });
}
