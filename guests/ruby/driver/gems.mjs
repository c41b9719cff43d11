// Finds a project's gems, as `gem unpack`, `gem install --install-dir vendor` or Bundler leaves them.

import fs from "node:fs";
import path from "node:path";

import { parseLockfile } from "./lockfile.mjs";
import { tell } from "./terminal.mjs";

/** Under `vendor/`. The first group is the gem's folder. */
const GEM = /^((?:(?:[^/]+\/)?ruby\/\d[^/]*\/(?:bundler\/)?gems\/|gems\/)?[^/]+)\/lib\//;
/** A gem's name, and then its commit, or its version and perhaps its platform. */
const FOLDER_NAME = /^(.+?)-(?:([\da-f]{12})|(\d+(?:\.\w+)+)(?:-.+)?)$/;
const SIGN_OF_NATIVE_CODE = /\/extconf\.rb$|\.(so|bundle|dll)$/;
const DECLARES_EXTENSIONS = /^[^#\n]*\.extensions\s*(=|<<)(?!\s*\[\])/m;

/**
 * @typedef {object} Gem
 * @property {string} folder
 * @property {string[]} loadPath
 * @property {boolean} native
 */

/**
 * Installing a gem leaves its other versions where they are, so only one copy of each is used.
 * @param {string} project
 * @param {string} home The folder that may have `vendor/` and a Gemfile.lock, from the project's.
 * @param {string[]} files The project's files.
 * @returns {{ gems: Gem[], unused: string[] }} `unused` has the folders and gemspecs of the other installed copies.
 */
export function findGems(project, home, files) {
  const [vendor, lockPath] = [path.posix.join(home, "vendor/"), path.posix.join(home, "Gemfile.lock")];
  const lock = parseLockfile(files.includes(lockPath) ? fs.readFileSync(path.join(project, lockPath), "utf8") : "");
  const inVendor = files.flatMap((file) => (file.startsWith(vendor) && GEM.exec(file.slice(vendor.length))?.[1]) || []);
  const vendored = [...new Set(inVendor)].map((folder) => vendor + folder);
  const local = lock.paths
    .map((folder) => path.posix.join(home, folder))
    .filter((folder) => files.some((file) => file.startsWith(`${folder}/`)));

  const names = new Set(vendored.map((folder) => identify(folder).name));
  const copiesOf = (/** @type {string} */ name) => vendored.filter((folder) => identify(folder).name === name);
  const used = new Set([...local, ...[...names].map((name) => choose(copiesOf(name), lock))]);
  const stale = vendored.filter((folder) => !used.has(folder) && path.posix.dirname(folder).endsWith("/gems"));
  return {
    gems: [...used].map((folder) => describe(project, folder, files)),
    unused: stale.flatMap((folder) => [folder, installedGemspec(folder)]),
  };
}

/** @param {string} folder */
function identify(folder) {
  const whole = path.posix.basename(folder);
  const [, name = whole, revision = "", version = ""] = FOLDER_NAME.exec(whole) ?? [];
  return { name, revision, version };
}

/**
 * The copy that Bundler would load, or else the one that RubyGems would.
 * @param {string[]} folders
 * @param {import("./lockfile.mjs").Lockfile} lock
 */
function choose(folders, lock) {
  const copies = folders.map((folder) => ({ folder, ...identify(folder) }));
  const locked = copies.find(
    ({ name, revision, version }) => lock.revisions.includes(revision) || lock.versions.get(name) === version,
  );
  if (locked) return locked.folder;

  const { folder, name, version } = copies.reduce((newest, copy) =>
    copy.version.localeCompare(newest.version, "en", { numeric: true }) > 0 ? copy : newest,
  );
  const wanted = lock.versions.get(name);
  if (wanted && version) {
    tell(`warning: Gemfile.lock has ${name} ${wanted}, but ${folder} is used\n  help: run \`bundle install\``);
  }
  return folder;
}

/**
 * @param {string} project
 * @param {string} folder
 * @param {string[]} files
 * @returns {Gem}
 */
function describe(project, folder, files) {
  const own = files.filter((file) => file.startsWith(`${folder}/`));
  const gemspec = files.includes(installedGemspec(folder))
    ? installedGemspec(folder)
    : own.find((file) => file.endsWith(".gemspec") && path.posix.dirname(file) === folder);
  const specification = gemspec ? fs.readFileSync(path.join(project, gemspec), "utf8") : "";
  const declared = requirePaths(specification);
  return {
    folder,
    loadPath: (declared.length > 0 ? declared : ["lib"]).map((inside) => `${folder}/${inside}`),
    native: DECLARES_EXTENSIONS.test(specification) || own.some((file) => SIGN_OF_NATIVE_CODE.test(file)),
  };
}

/** @param {string} folder */
function installedGemspec(folder) {
  return path.posix.join(folder, "../../specifications", `${path.posix.basename(folder)}.gemspec`);
}

/**
 * A gemspec is Ruby, and often runs `git`, so it is read and not run.
 * @param {string} gemspec
 */
function requirePaths(gemspec) {
  const value = /^[^#\n]*\.require_paths?\s*=\s*(.*)/m.exec(gemspec)?.[1] ?? "";
  const words = /^%w[[({](.*?)[\])}]/i.exec(value)?.[1];
  return words?.trim().split(/\s+/) ?? [...value.matchAll(/["']([^"']+)["']/g)].flatMap((match) => match[1] ?? []);
}
