// Reads what Bundler has chosen from a Gemfile.lock.

/** Bundler names a git gem's folder with this many digits of its commit. */
const REVISION_DIGITS = 12;

/**
 * @typedef {object} Lockfile
 * @property {Map<string, string>} versions By a gem's name, as its folder's name ends, with any platform left out.
 * @property {string[]} revisions Those of the gems from git, as their folders' names end.
 * @property {string[]} paths The folders of the gems that the Gemfile gives a `path`, from the Gemfile's.
 */

/**
 * @param {string} text
 * @returns {Lockfile}
 */
export function parseLockfile(text) {
  const sections = text.replaceAll("\r", "").split(/\n(?=\S)/);
  const matches = (/** @type {string} */ kind, /** @type {RegExp} */ pattern) =>
    sections.filter((section) => section.startsWith(`${kind}\n`)).flatMap((section) => [...section.matchAll(pattern)]);
  return {
    versions: new Map(matches("GEM", /^ {4}(\S+) \(([^-)]+)/gm).map(([, name = "", version = ""]) => [name, version])),
    revisions: matches("GIT", /^ {2}revision: (.+)/gm).map(([, revision = ""]) => revision.slice(0, REVISION_DIGITS)),
    paths: matches("PATH", /^ {2}remote: (.+)/gm).map(([, folder = ""]) => folder),
  };
}
