/** Makes one function of the project, its packages, the SDK, the runtime and its features. See `glue/sandbox.ts`. */

import { relative, sep } from "node:path";
import { explainBundling } from "./diagnosis.mjs";
import { compileFeatures, UNICODE_PATTERNS_AS_CALLS } from "./features/compile.mjs";
import { detectNeeds } from "./features/detect.mjs";
import { locationTable } from "./locations.mjs";
import { readManifest } from "./manifest.mjs";
import { refuseNativePackages } from "./native.mjs";
import { nodeBuilds } from "./node-builds.mjs";
import { isStandIn, NodeModules } from "./node-modules.mjs";
import { packageFolders } from "./packages.mjs";
import { ownFile } from "./toolchain.mjs";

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
  const manifest = readManifest(project);
  const nodePaths = await packageFolders(manifest, toolchain.cache);
  const builds = await nodeBuilds(project, manifest, nodePaths, toolchain);
  const { outputFiles, metafile } = await link(project, nodePaths, toolchain, builds, new NodeModules());
  refuseNativePackages(metafile.inputs, isStandIn, project.folder);

  const output = (/** @type {string} */ suffix) => outputFiles.find(({ path }) => path.endsWith(suffix))?.text ?? "";
  const linked = output(".js");
  const features = await compileFeatures(detectNeeds(linked, Object.keys(metafile.inputs), manifest), toolchain);
  // The project has a scope of its own, or its names would hide globals from the features. Its lines stay where they are.
  const head = 'async function (__sandbox) { "use strict"; const __nodeModules = {}; await (async () => {';
  return {
    code: `${head}${linked}})();\nfunction __installFeatures() {${features}}}`,
    locations: locationTable(output(".js.map"), project.folder, [SDK_SOURCE, ownFile("glue/")], toolchain),
  };
}

/**
 * @param {Project} project
 * @param {string[]} nodePaths
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @param {import("esbuild").Plugin} builds
 * @param {NodeModules} nodeModules
 * @returns {Promise<import("esbuild").BuildResult<{write: false, metafile: true}>>}
 */
async function link(project, nodePaths, toolchain, builds, nodeModules) {
  const entryName = relative(project.folder, project.entryFile).replaceAll(sep, "/");
  // The project is imported late, so that the runtime is there to report what goes wrong as it loads.
  const contents = `
    import { start } from ${JSON.stringify(ownFile("glue/runtime/start.ts"))};
    await start(__sandbox, ${JSON.stringify(entryName)}, () => {
      __installFeatures();
      return import(${JSON.stringify(project.entryFile)});
    });`;
  try {
    return await toolchain.esbuild.build({
      stdin: { contents, resolveDir: project.folder },
      absWorkingDir: project.folder,
      outfile: "bundle.js",
      write: false,
      metafile: true,
      bundle: true,
      format: "esm",
      // The line that the function's head goes on.
      banner: { js: ";" },
      // A package's build for workers needs neither Node nor a DOM.
      platform: "browser",
      conditions: ["worker", "module"],
      define: { "process.env.NODE_ENV": '"production"', global: "globalThis" },
      loader: { ".node": "empty" },
      target: "es2024",
      supported: { "import-meta": false, ...UNICODE_PATTERNS_AS_CALLS },
      // A class's name is an error's type and may be a handler's name.
      keepNames: true,
      legalComments: "none",
      sourcemap: "external",
      sourcesContent: false,
      nodePaths,
      plugins: [ownSdk, builds, nodeModules.plugin],
      logLevel: "silent",
    });
  } catch (thrown) {
    const failure = /** @type {import("esbuild").BuildFailure} */ (thrown);
    if (nodeModules.standInFor(failure, project.folder))
      return link(project, nodePaths, toolchain, builds, nodeModules);
    throw explainBundling(failure);
  }
}
