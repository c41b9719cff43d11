/** componentize-js, with the changes that it has no options for. All depend on its pinned version. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ownFile } from "./toolchain.mjs";

/** `local.get 6; i32.const 2320; i32.add; i32.const 32 MiB; i32.store`: the context's heap size being set. */
const SETS_HEAP_LIMIT = Buffer.from("20064190126a4180808010360200", "hex");
/** The same with `i32.const -1`, in as many bytes. */
const SETS_NO_LIMIT = Buffer.from("20064190126a41ffffff7f360200", "hex");

/**
 * The generated bindings are written for an engine that inlines calls. This one interprets each.
 *
 * @type {[RegExp, string][]}
 */
const SHORTCUTS = [
  [/^ *_debugLog\([^;]*\);$/gm, ""],
  // The view of memory is renewed wherever a new address can come from, not at every access.
  [/dataView\(\$memory\)/g, "dv"],
  [
    /^async function export_.*\{$|^.* = (?:\$realloc|\$import_[\w$]+|_utf8AllocateAndEncode)\(.*\);$/gm,
    "$& dataView($$memory);",
  ],
  // Most handlers return no promise.
  [/ret = await (run\([^;]*\));/g, "ret = $1; if (ret.then) ret = await ret;"],
];

/** @param {import("./toolchain.mjs").Toolchain} toolchain */
export async function loadComponentizer(toolchain) {
  const folder = join(toolchain.folder, "node_modules/@bytecodealliance/componentize-js");
  const load = (/** @type {string} */ file) => import(pathToFileURL(join(folder, file)).href);

  const { splicer } = await load("lib/spidermonkey-embedding-splicer.js");
  const { spliceBindings } = splicer;
  splicer.spliceBindings = (/** @type {unknown[]} */ ...args) => {
    const spliced = spliceBindings(...args);
    const prelude = readFileSync(ownFile("glue/bindings-prelude.js"), "utf8");
    return { ...spliced, jsBindings: prelude + streamlined(spliced.jsBindings) };
  };

  /** @type {typeof import("@bytecodealliance/componentize-js")} */
  const { componentize } = await load("src/componentize.js");
  return { componentize, engine: engineWithoutHeapLimit(folder) };
}

/** @param {string} bindings */
function streamlined(bindings) {
  return SHORTCUTS.reduce((code, [pattern, replacement]) => {
    if (code.search(pattern) < 0) {
      throw new Error(`this version of componentize-js generates no ${pattern}; driver/engine.mjs must follow it`);
    }
    return code.replace(pattern, replacement);
  }, bindings);
}

/**
 * The engine stops at 32 MiB of objects, about a million small ones, and has no setting for that. Without its limit,
 * the step's own `memory_mb` is the only one.
 *
 * @param {string} componentizeFolder
 */
function engineWithoutHeapLimit(componentizeFolder) {
  const engine = readFileSync(join(componentizeFolder, "lib/starlingmonkey_embedding.wasm"));
  const offset = engine.indexOf(SETS_HEAP_LIMIT);
  if (offset < 0 || offset !== engine.lastIndexOf(SETS_HEAP_LIMIT)) {
    throw new Error("this version of componentize-js sets its heap limit elsewhere; driver/engine.mjs must follow it");
  }
  SETS_NO_LIMIT.copy(engine, offset);
  return engine;
}
