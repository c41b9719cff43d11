// Chooses the files of a project that go into its component. runtime/project.rb loads them.

import fs from "node:fs";
import path from "node:path";

import { BuildError } from "./build-error.mjs";
import { findGems } from "./gems.mjs";
import { tell } from "./terminal.mjs";

const ROOT = "/app";
/** Left out wherever they are, unless inside a `lib`, where `test` or `templates` can be part of a library. */
const IGNORED_FOLDERS = new Set(["dist", "node_modules", "spec", "target", "templates", "test", "tests"]);
/** A gem may read any of its other folders while it runs. */
const IGNORED_IN_GEMS = new Set(["node_modules", "spec", "test", "tests"]);
/** Some packagers have a gem read its data from /usr/share, so this folder is seen there too. */
const SHARED = "vendor/share/";
/** Bundler's downloads, and what it builds from them. */
const BUNDLER_SCRATCH = /(^|\/)vendor\/(cache|([^/]+\/)?ruby\/\d[^/]*\/(bin|build_info|cache|doc|extensions))$/;
const TEST_FILE = /_(test|spec)\.rb$/;
/** Every file in these is packed. Elsewhere only Ruby is, so that a stray key or dump is not uploaded. */
const PACKED_WHOLE = ["data", "lib", "vendor"];
const NATIVE_FILE = /\.(so|bundle|dll|dylib|jar|o)$/;
const INSTALLED_GEMSPEC = /\/specifications\/[^/]+\.gemspec$/;
/** Ruby runs these only as the interpreter ends, and has no hook for them. */
const END_BLOCK = /^[ \t]*END[ \t]*\{/;

/**
 * The paths of the files under a folder, from there and in order. Links are followed.
 * @param {string} folder
 * @param {(relative: string) => boolean} enters
 * @param {string} relative
 * @param {string[]} above The real paths of the folders on the way here.
 * @returns {string[]}
 */
export function filesUnder(folder, enters = () => true, relative = "", above = []) {
  const here = fs.realpathSync(path.join(folder, relative));
  if (above.includes(here)) return [];
  const names = fs.readdirSync(here).filter((name) => !name.startsWith("."));
  return names.sort().flatMap((name) => {
    const child = path.posix.join(relative, name);
    const stats = fs.statSync(path.join(here, name), { throwIfNoEntry: false });
    if (stats?.isDirectory()) return enters(child) ? filesUnder(folder, enters, child, [...above, here]) : [];
    return stats?.isFile() ? [child] : [];
  });
}

/**
 * @param {string} project
 * @param {string} source
 * @returns {[path: string, content: Buffer][]}
 */
export function projectFiles(project, source) {
  const entry = entryPath(project, source);
  const homes = [...new Set([path.posix.dirname(entry), "."])];
  const under = (/** @type {string[]} */ names) => (/** @type {string} */ file) =>
    homes.some((home) => names.some((name) => file.startsWith(path.posix.join(home, name, "/"))));

  const all = [
    ...new Set([entry, ...filesUnder(project, (folder) => entry.startsWith(`${folder}/`) || isSource(folder))]),
  ];
  const bundles = homes.map((home) => findGems(project, home, all));
  const gems = bundles.flatMap((bundle) => bundle.gems);
  const found = all.filter((file) => !bundles.some((bundle) => isAmong(file, bundle.unused)));

  const native = found.filter((file) => NATIVE_FILE.test(file));
  const isRuby = (/** @type {string} */ file) => file === entry || (file.endsWith(".rb") && !TEST_FILE.test(file));
  const ofGems = gems.flatMap((gem) => [...gem.loadPath, `${gem.folder}/data`]);
  const packed = found.filter(
    (file) => !NATIVE_FILE.test(file) && (isRuby(file) || under(PACKED_WHOLE)(file) || isAmong(file, ofGems)),
  );
  const sources = packed.filter((file) => isRuby(file) && !under(["vendor", "data"])(file));
  for (const file of sources) warnOfEndBlock(project, file);

  const vendors = homes.map((home) => path.posix.join(home, "vendor"));
  const loadPathOf = (/** @type {boolean} */ isNative) =>
    gems.filter((gem) => gem.native === isNative).flatMap((gem) => gem.loadPath);

  const manifest = {
    entry: inSandbox(entry),
    load_path: homes.map((home) => inSandbox(`${home}/lib`)),
    gem_load_path: [...loadPathOf(false), ...vendors].map(inSandbox),
    native_load_path: loadPathOf(true).map(inSandbox),
    sources: sources.map(inSandbox),
    gemspecs: packed.filter((file) => under(["vendor"])(file) && INSTALLED_GEMSPEC.test(file)).map(inSandbox),
    gems: gems.map((gem) => inSandbox(gem.folder)),
    native_gems: gems.filter((gem) => gem.native).map((gem) => inSandbox(gem.folder)),
    native_files: native.map(inSandbox),
  };
  /** @type {[string, Buffer][]} */
  const files = packed.map((file) => [inSandbox(file), fs.readFileSync(path.join(project, file))]);
  /** @type {[string, Buffer][]} */
  const shared = files.flatMap(([file, content]) =>
    file.startsWith(inSandbox(SHARED)) ? [[file.replace(inSandbox(SHARED), "/usr/share/"), content]] : [],
  );
  return [["/manifest.json", Buffer.from(JSON.stringify(manifest))], ...files, ...shared];
}

/** @param {string} file A path in the sandbox. */
export function isVendored(file) {
  return file.includes("/vendor/");
}

/**
 * @param {string} file
 * @param {string[]} places Files and folders.
 */
function isAmong(file, places) {
  return places.some((place) => file === place || file.startsWith(`${place}/`));
}

/**
 * @param {string} project
 * @param {string} file
 */
function warnOfEndBlock(project, file) {
  const lines = fs.readFileSync(path.join(project, file), "utf8").split("\n");
  const index = lines.findIndex((line) => END_BLOCK.test(line));
  if (index >= 0) tell(`warning: the END block at ${file}:${index + 1} will never run\n  help: use \`at_exit\``);
}

/** @param {string} file */
function inSandbox(file) {
  return path.posix.join(ROOT, file);
}

/** @param {string} folder */
function isSource(folder) {
  const names = folder.split("/");
  if (BUNDLER_SCRATCH.test(folder)) return false;
  const ignored = names.includes("vendor") ? IGNORED_IN_GEMS : IGNORED_FOLDERS;
  return names.includes("lib") || names.includes("data") || !ignored.has(path.posix.basename(folder));
}

/**
 * @param {string} project
 * @param {string} source
 */
function entryPath(project, source) {
  const entry = path.relative(project, source).split(path.sep).join("/");
  const help = "help: set `source` in stepwell.toml to the .rb file that declares or requires the handlers";
  if (entry.startsWith("../")) throw new BuildError(`${source} is outside the project\n  ${help}`);
  if (!fs.statSync(source, { throwIfNoEntry: false })?.isFile())
    throw new BuildError(`there is no file ${entry}\n  ${help}`);
  if (!entry.endsWith(".rb")) throw new BuildError(`${entry} is no Ruby file\n  ${help}`);
  return entry;
}
