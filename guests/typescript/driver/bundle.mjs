/** Makes one function of the project, its packages, the SDK and the runtime. `glue/sandbox.ts` has its type. */

import { relative, sep } from "node:path";
import { explainBundling, watchImports } from "./diagnosis.mjs";
import { locationTable } from "./locations.mjs";
import { packageFolders } from "./packages.mjs";
import { ownFile } from "./toolchain.mjs";
import { expandUnicodeProperties } from "./unicode.mjs";

/** @typedef {{folder: string, entryFile: string}} Project */
/** @typedef {{code: string, locations: string}} Bundle */

const SDK_SOURCE = ownFile("../../sdk/typescript/src/");
const SDK_MODULES = new Map([
  ["stepwell", "index.ts"],
  ["stepwell/client", "client/index.ts"],
  ["stepwell/testing", "testing.ts"],
]);

/**
 * A plugin rather than an alias, so that it also wins over the `paths` of a project's tsconfig.json.
 *
 * @type {import("esbuild").Plugin}
 */
const ownSdk = {
  name: "stepwell",
  setup(build) {
    build.onResolve({ filter: /^stepwell(\/|$)/ }, ({ path }) => {
      const file = SDK_MODULES.get(path);
      return file ? { path: `${SDK_SOURCE}${file}` } : undefined;
    });
  },
};

/**
 * @param {Project} project
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @returns {Promise<Bundle>}
 */
export async function bundleProject(project, toolchain) {
  const nodePaths = await packageFolders(project, toolchain.cache);
  const entryName = relative(project.folder, project.entryFile).replaceAll(sep, "/");
  // The project is imported late, so that the runtime is there to report what goes wrong as it loads.
  const contents = `
    import { start } from ${JSON.stringify(ownFile("glue/runtime/start.ts"))};
    await start(__sandbox, ${JSON.stringify(entryName)}, () => import(${JSON.stringify(project.entryFile)}));`;
  const imports = watchImports();

  const { outputFiles } = await toolchain.esbuild
    .build({
      stdin: { contents, resolveDir: project.folder },
      absWorkingDir: project.folder,
      outfile: "bundle.js",
      write: false,
      bundle: true,
      format: "esm",
      banner: { js: 'async function (__sandbox) { "use strict";' },
      footer: { js: "}" },
      // A package's build for workers needs neither Node nor a DOM.
      platform: "browser",
      conditions: ["worker", "module"],
      define: { "process.env.NODE_ENV": '"production"', global: "globalThis" },
      target: "es2024",
      supported: { "import-meta": false, "regexp-unicode-property-escapes": false },
      // A class's name is an error's type and may be a handler's name.
      keepNames: true,
      legalComments: "none",
      sourcemap: "external",
      sourcesContent: false,
      nodePaths,
      plugins: [ownSdk, imports.plugin],
      logLevel: "silent",
    })
    .catch((failure) => {
      throw explainBundling(failure, project, nodePaths, imports.packages);
    });

  const output = (/** @type {string} */ suffix) => outputFiles.find(({ path }) => path.endsWith(suffix))?.text ?? "";
  return {
    code: expandUnicodeProperties(output(".js").trimEnd(), toolchain),
    locations: locationTable(output(".js.map"), project.folder, [SDK_SOURCE, ownFile("glue/")], toolchain),
  };
}
