/** Leads imports of Node's modules to the bundle's `__nodeModules`, which `features/compile.mjs` fills. */

import { isBuiltin } from "node:module";
import { resolve } from "node:path";
import { unresolvedImport } from "./diagnosis.mjs";
import { FEATURES } from "./features/catalog.mjs";
import { packageName, packageOf } from "./locations.mjs";

const ASKED_ALREADY = "asked already";

/**
 * A module that the sandbox lacks gets a stand-in, which raises when it is used, only once the bundler has complained
 * of it. It does not complain of a `require` in a `try`, which so throws, and lets the package take its other way.
 */
export class NodeModules {
  /** @type {Set<string>} */
  #standIns = new Set();

  /** @type {import("esbuild").Plugin} */
  plugin = {
    name: "node",
    setup: (build) => {
      build.onResolve({ filter: /^(?:node:)?[a-z_\d]+(?:\/[a-z\d]+)?$/ }, async (request) => {
        const { path, importer, resolveDir, kind, pluginData } = request;
        if (pluginData === ASKED_ALREADY || !isBuiltin(path)) return undefined;
        const module = { path: path.replace(/^node:/, ""), namespace: "node", sideEffects: false };
        if (this.#standIns.has(`${importer} ${path}`)) return module;
        if (!FEATURES[`node:${module.path}`]) return undefined;
        // A package's `browser` field may switch a module off, or name another. An installed namesake does not count.
        const usual = await build.resolve(path, { importer, resolveDir, kind, pluginData: ASKED_ALREADY });
        const isRedirected = usual.errors.length === 0 && packageOf(usual.path) !== packageName(path);
        return isRedirected ? undefined : module;
      });
      build.onLoad({ filter: /^/, namespace: "node" }, ({ path }) => ({
        contents: `module.exports = __nodeModules[${JSON.stringify(path)}];`,
      }));
    },
  };

  /**
   * Says whether there are new stand-ins, so that another attempt is worth making.
   *
   * @param {import("esbuild").BuildFailure} failure
   * @param {string} projectFolder
   */
  standInFor({ errors = [] }, projectFolder) {
    const before = this.#standIns.size;
    for (const { text, location } of errors) {
      const path = unresolvedImport(text);
      if (path && isBuiltin(path) && location && packageOf(location.file)) {
        this.#standIns.add(`${resolve(projectFolder, location.file)} ${path}`);
      }
    }
    return this.#standIns.size > before;
  }
}

/** @param {string} input as the bundler's metafile names it */
export function isStandIn(input) {
  return input.startsWith("node:") && (!FEATURES[input] || FEATURES[input].isPartial === true);
}
