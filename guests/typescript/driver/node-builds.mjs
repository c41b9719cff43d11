/**
 * Chooses the packages that get their build for Node, though they have one for browsers too.
 *
 * A build for browsers asks least of the sandbox, so it is the usual choice. But that of a service's client reads no
 * variables, and cannot sign without awaiting. Such a client is known by its build for Node, which makes requests and
 * uses cryptography. Its bodies are then Node's streams, so a project that is written for web APIs alone is left as it is.
 */

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join, resolve } from "node:path";
import { cachedFolder } from "./cache.mjs";
import { packageName } from "./locations.mjs";
import { foldersAbove } from "./manifest.mjs";
import { ownFile } from "./toolchain.mjs";

/** @typedef {import("./toolchain.mjs").Toolchain} Toolchain */
/** @typedef {[importer: string, specifier: string, target: string]} Import `target` is a file, or `node:` and a module */

const USES_NODE = /\bprocess\.env\b|\bBuffer\.|"node:/;

/** What is installed changes only with one of these. */
const LOCK_FILES = ["node_modules/.package-lock.json", "package-lock.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock"];

/**
 * The bundler has one platform for a whole build, so this leads each import of those packages to where Node's would go.
 *
 * @param {import("./bundle.mjs").Project} project
 * @param {import("./manifest.mjs").Manifest} manifest
 * @param {string[]} nodePaths
 * @param {Toolchain} toolchain
 * @returns {Promise<import("esbuild").Plugin>}
 */
export async function nodeBuilds(project, manifest, nodePaths, toolchain) {
  const wanted = await ownImports(project, manifest, toolchain);
  const imports = (await Promise.all(wanted.map((own) => importsForNode(own, nodePaths, toolchain)))).flat();
  const targets = new Map(imports.map(([importer, specifier, target]) => [`${importer} ${specifier}`, target]));
  return {
    name: "builds for Node",
    setup(build) {
      if (targets.size === 0) return;
      // Each import that passes the filter costs a call from the bundler's process to this one.
      const specifiers = new Set(imports.map(([, specifier]) => specifier.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")));
      build.onResolve({ filter: new RegExp(`^(?:${[...specifiers].join("|")})$`) }, ({ importer, path }) => {
        const target = targets.get(`${importer} ${path}`);
        if (target?.startsWith("node:")) return { path: target.slice("node:".length), namespace: "node" };
        return target ? { path: target } : undefined;
      });
    },
  };
}

/**
 * The project's own imports of those packages that may get their build for Node.
 *
 * @param {import("./bundle.mjs").Project} project
 * @param {import("./manifest.mjs").Manifest} manifest
 * @param {Toolchain} toolchain
 */
async function ownImports({ folder, entryFile }, { builds, dependencies }, toolchain) {
  if (Object.keys(dependencies).length === 0) return [];
  const options = { entryPoints: [entryFile], packages: /** @type {const} */ ("external"), external: ["stepwell"] };
  const { code, imports } = await survey(folder, options, toolchain);
  const usesNode = USES_NODE.test(code) || imports.some(({ path }) => isBuiltin(path) && !(path in dependencies));
  return imports
    .filter(({ external, path }) => external && !isBuiltin(path) && packageName(path) !== "stepwell")
    .map((own) => ({ ...own, chosen: builds[packageName(own.path)] }))
    .filter(({ chosen }) => (chosen ? chosen === "node" : usesNode));
}

/**
 * That import and all that it leads to, or nothing if the package is neither chosen nor a service's client.
 *
 * @param {{importer: string, path: string, kind: string, chosen: string | undefined}} own
 * @param {string[]} nodePaths
 * @param {Toolchain} toolchain
 * @returns {Promise<Import[]>}
 */
async function importsForNode({ importer, path, kind, chosen }, nodePaths, toolchain) {
  const resolveDir = dirname(importer);
  const contents = `${kind === "require-call" ? "require" : "import"}(${JSON.stringify(path)})`;
  const locks = foldersAbove(resolveDir).flatMap((folder) => LOCK_FILES.map((name) => join(folder, name)));
  const files = [ownFile("driver/node-builds.mjs"), ...locks.filter(existsSync)];
  const ingredients = [resolveDir, contents, chosen ?? "", ...nodePaths, ...files.map((file) => readFileSync(file))];
  const home = await cachedFolder(toolchain.cache, "imports", ingredients, async (draft) => {
    const { imports } = await survey(resolveDir, { stdin: { contents, resolveDir }, nodePaths }, toolchain);
    const found = imports.flatMap(({ importer, original, path, external, with: attributes }) => {
      // Such a file is data, and the bundler's name for it is no path.
      if (attributes) return [];
      if (!external) return [[importer, original, resolve(resolveDir, path)]];
      return isBuiltin(path) ? [[importer, path, path.replace(/^(?:node:)?/, "node:")]] : [];
    });
    const uses = (/** @type {RegExp} */ module) => found.some(([, , target = ""]) => module.test(target));
    const isClient = uses(/^node:https?$/) && uses(/^node:crypto$/) && !uses(/^node:(?:net|tls)$/);
    writeFileSync(join(draft, "imports.json"), JSON.stringify(chosen || isClient ? found : []));
  });
  /** @type {Import[]} */
  const imports = JSON.parse(readFileSync(join(home, "imports.json"), "utf8"));
  return imports.map(([from, ...rest]) => [from.endsWith("<stdin>") ? importer : from, ...rest]);
}

/**
 * Bundles for Node. What cannot be has no imports here, and the real build says what is wrong with it, if anything.
 *
 * @param {string} folder
 * @param {import("esbuild").BuildOptions} options
 * @param {Toolchain} toolchain
 */
async function survey(folder, options, { esbuild }) {
  const built = await esbuild
    .build({
      ...options,
      absWorkingDir: folder,
      platform: "node",
      conditions: [],
      format: "esm",
      define: { "process.env.NODE_ENV": '"production"' },
      bundle: true,
      write: false,
      metafile: true,
      logLevel: "silent",
    })
    .catch(() => undefined);
  const imports = Object.entries(built?.metafile.inputs ?? {}).flatMap(([file, { imports }]) =>
    imports.map((one) => ({ ...one, importer: resolve(folder, file) })),
  );
  return { code: built?.outputFiles[0]?.text ?? "", imports };
}
