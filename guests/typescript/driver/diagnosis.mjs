/** Puts the bundler's errors in terms of the sandbox, with a remedy. */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join, relative } from "node:path";
import { BuildFault } from "./fault.mjs";
import { displayPath } from "./locations.mjs";

const MOST_SHOWN = 10;
const PACKAGE_NAME = /^(?:@[^/]+\/)?[^/]+/;
const NATIVE_REMEDY = "native code cannot run in the sandbox; use a package written in JavaScript alone";

/** Notes which of the project's files imports each package, since a failed build says nothing of that. */
export function watchImports() {
  /** @type {Map<string, string>} */
  const packages = new Map();
  /** @type {import("esbuild").Plugin} */
  const plugin = {
    name: "imports",
    setup(build) {
      build.onResolve({ filter: /^[^./]/ }, ({ path, importer }) => {
        if (!importer.includes("node_modules")) packages.set(packageName(path), importer);
        return undefined;
      });
    },
  };
  return { plugin, packages };
}

/**
 * @param {import("esbuild").BuildFailure} failure
 * @param {import("./bundle.mjs").Project} project
 * @param {string[]} nodePaths
 * @param {Map<string, string>} packages the file that imports each
 */
export function explainBundling(failure, project, nodePaths, packages) {
  if (!failure.errors) return failure;
  // A native package fails by way of its loader's imports, and a list of those would hide the reason.
  const liesInPackage = failure.errors.some(({ location }) => location?.file.includes("node_modules/"));
  for (const [name, importer] of liesInPackage ? packages : []) {
    const roots = [join(importer, "../node_modules"), join(project.folder, "node_modules"), ...nodePaths];
    const root = roots.find((folder) => existsSync(join(folder, name)));
    if (root && isNative(root, name)) {
      const file = relative(project.folder, importer);
      return new BuildFault(`${file}: the package \`${name}\` is a native extension\n  help: ${NATIVE_REMEDY}`);
    }
  }
  const faults = failure.errors.slice(0, MOST_SHOWN).map(describe);
  if (failure.errors.length > MOST_SHOWN) faults.push(`and ${failure.errors.length - MOST_SHOWN} more`);
  return new BuildFault(faults.join("\n\n"));
}

/** @param {import("esbuild").Message} message */
function describe({ text, location }) {
  if (!location) return text;
  const file = displayPath(location.file);
  const owner = file.startsWith("node_modules/") ? packageName(file.slice("node_modules/".length)) : undefined;
  const [fault, remedy] = reword(text, owner);
  const lines = [`${file}:${location.line}:${location.column + 1}: ${fault}`];
  if (!owner) lines.push(`    ${location.lineText.trim().slice(0, 160)}`);
  if (remedy) lines.push(`  help: ${remedy}`);
  return lines.join("\n");
}

/**
 * @param {string} text
 * @param {string | undefined} owner the package in which the fault lies
 * @returns {[fault: string, remedy?: string]}
 */
function reword(text, owner) {
  const subject = owner ? `the package \`${owner}\`` : "this file";
  if (/^No loader is configured for "\.node"/.test(text)) return [`${subject} loads a native extension`, NATIVE_REMEDY];
  const missing = /^Could not resolve "(.*)"$/.exec(text)?.[1];
  if (missing === undefined) return [text.replace(/in "[^"]*sdk\/typescript\/src\/[^"]*"/, 'in "stepwell"')];
  if (isBuiltin(missing)) {
    const remedy = "use a web API such as `crypto.subtle`, or a package that runs in web workers";
    return [`${subject} imports Node's \`${missing}\`, which the sandbox does not have`, remedy];
  }
  if (/^[./]/.test(missing)) return [`there is no file \`${missing}\``];
  return [`cannot find \`${missing}\``, `add \`${packageName(missing)}\` to the dependencies in package.json`];
}

/** @param {string} specifier */
function packageName(specifier) {
  return PACKAGE_NAME.exec(specifier)?.[0] ?? specifier;
}

/**
 * Native code lies in the package itself, or in an optional dependency for each platform.
 *
 * @param {string} root the `node_modules` that holds it
 * @param {string} name
 */
function isNative(root, name) {
  const manifest = join(root, name, "package.json");
  const { optionalDependencies = {} } = existsSync(manifest) ? JSON.parse(readFileSync(manifest, "utf8")) : {};
  return [name, ...Object.keys(optionalDependencies)]
    .map((part) => join(root, part))
    .filter(existsSync)
    .flatMap((folder) => readdirSync(folder, { recursive: true, encoding: "utf8" }))
    .some((file) => file === "binding.gyp" || file.endsWith(".node"));
}
