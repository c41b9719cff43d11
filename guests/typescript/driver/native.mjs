/** Refuses a package that is built on native code, whose loader would otherwise fail in words of its own. */

import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { BuildFault } from "./fault.mjs";
import { packageOf } from "./locations.mjs";

/** @typedef {import("esbuild").Metafile["inputs"]} Inputs */

const REMEDY =
  "native code cannot run in the sandbox; use a twin written in JavaScript alone, or run the step on a worker, with `worker:`";

/**
 * Many packages have native code for Node and JavaScript for browsers. So one is refused only if the files that were
 * bundled lead to something that the sandbox lacks, as every loader of native code does.
 *
 * @param {Inputs} inputs
 * @param {(path: string) => boolean} isLacking
 * @param {string} projectFolder
 */
export function refuseNativePackages(inputs, isLacking, projectFolder) {
  const importers = importersOf(inputs);
  const suspects = new Set(Object.keys(inputs).filter((file) => isLacking(file) || file.endsWith(".node")));
  for (const file of suspects) {
    const name = packageOf(file);
    if (name && (file.endsWith(".node") || isNative(rootOf(resolve(projectFolder, file)), name))) {
      const [user, ...between] = route(file, importers).filter((step) => step !== name);
      const by = between.length > 0 ? `, which \`${between.join("` > `")}\` needs,` : "";
      throw new BuildFault(`${user}: the package \`${name}\`${by} is a native extension\n  help: ${REMEDY}`);
    }
    for (const importer of importers.get(file) ?? []) suspects.add(importer);
  }
}

/** @param {Inputs} inputs */
function importersOf(inputs) {
  /** @type {Map<string, string[]>} */
  const importers = new Map(Object.keys(inputs).map((file) => [file, []]));
  for (const [file, { imports }] of Object.entries(inputs)) {
    for (const { path } of imports) importers.get(path)?.push(file);
  }
  return importers;
}

/**
 * The nearest of the project's own files that leads to `target`, and then the packages on the way.
 *
 * @param {string} target
 * @param {Map<string, string[]>} importers
 */
function route(target, importers) {
  const routes = new Map([[target, /** @type {string[]} */ ([])]]);
  for (const [file, onward] of routes) {
    const name = packageOf(file);
    if (!name) return [file, ...new Set(onward)];
    for (const importer of importers.get(file) ?? []) {
      if (!routes.has(importer)) routes.set(importer, [name, ...onward]);
    }
  }
  return [target];
}

/** @param {string} file in a package */
function rootOf(file) {
  return file.replace(/^(.*node_modules).*$/, "$1");
}

/**
 * Native code lies in the package itself, or in an optional dependency for each platform.
 *
 * @param {string} root the `node_modules` that holds it
 * @param {string} name
 */
function isNative(root, name) {
  /** @param {string} part */
  const manifest = (part) => {
    const file = join(root, part, "package.json");
    return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : {};
  };
  const { gypfile, napi, binary, optionalDependencies = {} } = manifest(name);
  return (
    Boolean(gypfile || napi || binary) ||
    ["binding.gyp", "prebuilds"].some((file) => existsSync(join(root, name, file))) ||
    Object.keys(optionalDependencies).some((part) => manifest(part).cpu)
  );
}
