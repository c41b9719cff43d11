/** Puts a bundle on the engine: loaded and snapshotted, or attached to an interpreter that is made once. */

import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cachedFolder, scratchFolder } from "./cache.mjs";
import { loadComponentizer } from "./engine.mjs";
import { BuildFault } from "./fault.mjs";
import { ownFile } from "./toolchain.mjs";

/** @typedef {import("./bundle.mjs").Bundle} Bundle */
/** @typedef {import("./toolchain.mjs").Toolchain} Toolchain */

const ATTACHMENT = Buffer.from("stepwell:attachment");
const LOAD_FAULT = /stepwell-load-fault (".*")/;

/**
 * @param {Bundle} bundle
 * @param {Toolchain} toolchain
 */
export async function snapshotComponent({ code, locations }, toolchain) {
  console.error("Loading the handlers and taking their snapshot");
  // The function must begin on the first line, as its table of locations expects.
  const bundle = `export default ${code}\nexport const locations = ${JSON.stringify(locations)};`;
  return componentize({ "entry.js": await entryModule("snapshot", toolchain), "bundle.js": bundle }, toolchain);
}

/**
 * @param {Bundle} bundle
 * @param {Toolchain} toolchain
 */
export async function attachedComponent({ code, locations }, toolchain) {
  const entry = await entryModule("interpreter", toolchain);
  const recipe = ["driver/component.mjs", "driver/engine.mjs", "glue/bindings-prelude.js"].map((file) =>
    readFileSync(ownFile(file)),
  );
  const ingredients = [entry, world(), toolchain.folder, ...recipe];
  const folder = await cachedFolder(toolchain.cache, "interpreter", ingredients, async (draft) => {
    console.error("Preparing the JavaScript interpreter (once)");
    writeFileSync(join(draft, "interpreter.wasm"), await componentize({ "entry.js": entry }, toolchain));
  });
  const section = Buffer.concat([leb128(ATTACHMENT.length), ATTACHMENT, Buffer.from(`${locations}\n${code}`)]);
  return Buffer.concat([readFileSync(join(folder, "interpreter.wasm")), Buffer.of(0), leb128(section.length), section]);
}

/**
 * @param {"snapshot" | "interpreter"} name
 * @param {Toolchain} toolchain
 */
async function entryModule(name, toolchain) {
  const { outputFiles } = await toolchain.esbuild.build({
    absWorkingDir: ownFile("glue/entry"),
    entryPoints: [`${name}.ts`],
    external: ["stepwell:*", "wasi:*", "./bundle.js"],
    bundle: true,
    format: "esm",
    write: false,
  });
  return outputFiles.map(({ text }) => text).join("");
}

function world() {
  return ["../../wit/handler.wit", "glue/interpreter.wit"]
    .map((file) => readFileSync(ownFile(file), "utf8"))
    .join("\n");
}

/**
 * @param {Record<string, string>} modules by file name, beginning at `entry.js`
 * @param {Toolchain} toolchain
 */
async function componentize(modules, toolchain) {
  const { componentize, engine } = await loadComponentizer(toolchain);
  const [origin, scratch] = [process.cwd(), scratchFolder(toolchain.cache)];
  try {
    // componentize-js opens the working directory to the engine if the sources lie beneath it.
    process.chdir(scratch);
    for (const [name, text] of Object.entries(modules)) writeFileSync(name, text);
    writeFileSync("engine.wasm", engine);
    const { component } = await componentize({
      sourcePath: join(process.cwd(), "entry.js"),
      engine: "engine.wasm",
      // @ts-expect-error its types lack this option, and `witPath` fails in this version
      witWorld: world(),
      worldName: "interpreter",
      disableFeatures: ["http", "fetch-event"],
      // Wizer gets no other variables, and without this one it caches in the account's home, which may not exist.
      env: { HOME: toolchain.cache },
    });
    return component;
  } catch (error) {
    throw explainLoading(/** @type {Error} */ (error));
  } finally {
    process.chdir(origin);
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** @param {Error} error */
function explainLoading(error) {
  const reported = LOAD_FAULT.exec(error.message)?.[1];
  if (reported) return new BuildFault(JSON.parse(reported));
  if (error.message.includes('does not export a "handlers"')) {
    return new BuildFault(
      "the project never finishes loading: a top-level `await` waits for something that never comes",
    );
  }
  const complaints = error.message
    .split("\n")
    .filter((line) => line.trim() && !/^\s*\d+: +0x|wasm backtrace/.test(line));
  const remedy = "  help: code outside a handler runs at build time, without timers or randomness; move it into one";
  return new BuildFault(["the engine stopped while it loaded the project:", ...complaints.slice(1), remedy].join("\n"));
}

/**
 * @param {number} value
 * @returns {Buffer}
 */
function leb128(value) {
  return value < 0x80 ? Buffer.of(value) : Buffer.concat([Buffer.of((value & 0x7f) | 0x80), leb128(value >>> 7)]);
}
