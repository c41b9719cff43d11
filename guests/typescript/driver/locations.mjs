/** Decodes the source map at build time, which leaves a failing run only a table to look into. */

import { resolve } from "node:path";

/**
 * A path from the project's folder; a package's begins at `node_modules`, wherever that is.
 *
 * @param {string} path
 */
export function displayPath(path) {
  return path.replace(/^.*(?=node_modules\/)/, "");
}

/** @param {string} specifier */
export function packageName(specifier) {
  return /^(?:@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? specifier;
}

/**
 * The package that a file belongs to, unless it is the project's own.
 *
 * @param {string} path
 */
export function packageOf(path) {
  const [, inPackages] = displayPath(path).split("node_modules/");
  return inPackages && packageName(inPackages);
}

/**
 * The table that `glue/runtime/backtrace.ts` reads, as one line of JSON.
 *
 * @param {string} sourceMap
 * @param {string} projectFolder
 * @param {string[]} hiddenFolders whose frames no backtrace shows
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 */
export function locationTable(sourceMap, projectFolder, hiddenFolders, toolchain) {
  /** @type {typeof import("@jridgewell/sourcemap-codec")} */
  const { decode } = toolchain.require("@jridgewell/sourcemap-codec");
  /** @type {{sources: string[], mappings: string}} */
  const { sources, mappings } = JSON.parse(sourceMap);
  const files = sources.map(decodeURIComponent).map((source) => {
    const isHidden = hiddenFolders.some((folder) => resolve(projectFolder, source).startsWith(folder));
    return isHidden || source === "<stdin>" ? "" : displayPath(source);
  });

  const lines = decode(mappings).map((segments) => {
    const stretches = segments.flatMap(([start, file, line = 0, column = 0]) =>
      file !== undefined && files[file] ? [[start + 1, file, line + 1, column + 1]] : [],
    );
    const [first] = stretches;
    // Packages are most of a bundle, and their line is enough.
    const isPackage = first && files[first[1] ?? 0]?.startsWith("node_modules/");
    return isPackage ? first.slice(0, 3).join() : stretches.join(";");
  });
  return JSON.stringify({ files, lines });
}
