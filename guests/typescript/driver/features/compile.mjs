/** Makes one script of a project's features. It is kept, as few edits change what a project needs. */

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cachedFolder } from "../cache.mjs";
import { tablesPlugin } from "../tables/index.mjs";
import { moduleOutline } from "../tables/node-modules.mjs";
import { intlFolder, ownFile } from "../toolchain.mjs";
import { FEATURES } from "./catalog.mjs";

/** @typedef {import("./detect.mjs").Needs} Needs */
/** @typedef {import("../toolchain.mjs").Toolchain} Toolchain */

const HOME = ownFile("glue/features");

/**
 * The engine cannot parse a literal that has `\p{...}`, and `text/regexp.ts` sees only calls of `RegExp`. esbuild's own
 * option for properties overlooks those in brackets, so this goes by the flags.
 */
export const UNICODE_PATTERNS_AS_CALLS = { "regexp-sticky-and-unicode-flags": false, "regexp-set-notation": false };

/** The packages that features are made of import Node's modules too. */
const ALIASES = {
  "node:path": "./node/path.ts",
  "node:querystring": "unenv/node/querystring",
};

/**
 * @param {Needs} needs
 * @param {Toolchain} toolchain
 */
export async function compileFeatures(needs, toolchain) {
  const sources = ["glue/features", "driver/features", "driver/tables", "intl"].flatMap(filesIn);
  const ingredients = [JSON.stringify(needs), toolchain.folder, process.version, ...sources];
  const folder = await cachedFolder(toolchain.cache, "features", ingredients, async (draft) => {
    writeFileSync(join(draft, "features.js"), await compile(needs, toolchain));
  });
  return readFileSync(join(folder, "features.js"), "utf8");
}

/** @param {string} folder */
function filesIn(folder) {
  const names = readdirSync(ownFile(folder), { recursive: true, encoding: "utf8" });
  return names.filter((name) => /\.\w+$/.test(name)).map((name) => readFileSync(ownFile(`${folder}/${name}`)));
}

/**
 * @param {Needs} needs
 * @param {Toolchain} toolchain
 */
async function compile(needs, toolchain) {
  const homes = [toolchain.folder, ...(needs.features.includes("intl") ? [await intlFolder(toolchain)] : [])];
  const { outputFiles } = await toolchain.esbuild.build({
    stdin: { contents: entryModule(needs), resolveDir: HOME },
    absWorkingDir: HOME,
    write: false,
    bundle: true,
    format: "esm",
    platform: "browser",
    target: "es2024",
    supported: UNICODE_PATTERNS_AS_CALLS,
    define: { global: "globalThis", "process.env.NODE_DEBUG": '""', "process.env.READABLE_STREAM": '""' },
    alias: ALIASES,
    minify: true,
    keepNames: true,
    legalComments: "none",
    nodePaths: homes.map((home) => join(home, "node_modules")),
    plugins: [tablesPlugin(needs, toolchain)],
    logLevel: "silent",
  });
  return outputFiles.map(({ text }) => text).join("");
}

/** @param {Needs} needs */
function entryModule({ features, modules }) {
  const quote = JSON.stringify;
  const leftOut = Object.entries(FEATURES).flatMap(([name, { provides = [] }]) =>
    features.includes(name) ? [] : provides,
  );
  const lines = features.map((name) => `import "./${FEATURES[name]?.file}";`);
  lines.push('import { completeModule, withhold } from "./absent.ts";', `withhold(${quote(leftOut)});`);
  for (const [index, name] of modules.entries()) {
    const file = FEATURES[`node:${name}`]?.file;
    lines.push(
      file ? `import module${index} from "./${file}";` : `const module${index} = undefined;`,
      `__nodeModules[${quote(name)}] = completeModule(${quote(name)}, module${index}, ${quote(moduleOutline(name))});`,
    );
  }
  return lines.join("\n");
}
