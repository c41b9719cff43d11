// Finds vendored gems, as `gem unpack`, `gem install --install-dir vendor` or Bundler leaves them.

import fs from "node:fs";
import path from "node:path";

/** Under `vendor/`. The first group is the gem's folder. */
const GEM = /^((?:bundle\/ruby\/[^/]+\/(?:bundler\/)?gems\/|gems\/)?[^/]+)\/lib\//;
const SIGN_OF_NATIVE_CODE = /\/extconf\.rb$|\.(so|bundle|dll)$/;
const DECLARES_EXTENSIONS = /^[^#\n]*\.extensions\s*(=|<<)(?!\s*\[\])/m;

/**
 * @param {string} project
 * @param {string} vendor A vendor folder, from the project's.
 * @param {string[]} files The project's files.
 * @returns {{ folder: string, loadPath: string[], native: boolean }[]}
 */
export function vendoredGems(project, vendor, files) {
  const vendored = files.filter((file) => file.startsWith(`${vendor}/`));
  const folders = new Set(vendored.flatMap((file) => GEM.exec(file.slice(vendor.length + 1))?.[1] ?? []));
  return [...folders].map((name) => {
    const folder = `${vendor}/${name}`;
    const own = vendored.filter((file) => file.startsWith(`${folder}/`));
    const installed = path.posix.join(folder, "../../specifications", `${path.posix.basename(folder)}.gemspec`);
    const gemspec = vendored.includes(installed)
      ? installed
      : own.find((file) => file.endsWith(".gemspec") && path.posix.dirname(file) === folder);
    const specification = gemspec ? fs.readFileSync(path.join(project, gemspec), "utf8") : "";
    const declared = requirePaths(specification);
    return {
      folder,
      loadPath: (declared.length > 0 ? declared : ["lib"]).map((inside) => `${folder}/${inside}`),
      native: DECLARES_EXTENSIONS.test(specification) || own.some((file) => SIGN_OF_NATIVE_CODE.test(file)),
    };
  });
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
