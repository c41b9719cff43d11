// Wraps a core module as a component of the `handler` world.

import fs from "node:fs";

import { Binary, SECTION, vector } from "./binary.mjs";
import { shipped } from "./toolchain.mjs";

export const WIT = shipped("../../wit/handler.wit");
const CORE_MODULE_SECTION = 1;
/** What the world needs of the module's exports, and what it calls them. The rest serve the build. */
const EXPORTS = new Map([
  ["memory", "memory"],
  ["reallocate", "cabi_realloc"],
  ["handlers", "handlers"],
  ["run", "run"],
]);

/** @param {Binary} module */
function sealed(module) {
  const copy = new Binary(module.encode());
  copy.exports = copy.exports.flatMap((entry) => {
    const name = EXPORTS.get(entry.name);
    return name ? [{ ...entry, name }] : [];
  });
  return copy;
}

/**
 * The wrapping, which depends only on the module's imports and exports and so fits every snapshot of it.
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @param {Binary} module
 * @returns {Promise<Uint8Array>}
 */
export async function makeShell(toolchain, module) {
  const tools = await toolchain.import("@bytecodealliance/jco-transpile/wasm-tools");
  const adapter = fs.readFileSync(toolchain.path("@bytecodealliance/jco/lib/wasi_snapshot_preview1.reactor.wasm"));
  const hollow = sealed(module);
  hollow.sections = hollow.sections.filter(({ id }) => id !== SECTION.dataCount);
  hollow.section(SECTION.data).body = vector([]);
  const witSource = [WIT, shipped("glue/interpreter.wit")].map((file) => fs.readFileSync(file, "utf8")).join("\n");
  const embedded = await tools.componentEmbed({ binary: hollow.encode(), witSource, world: "interpreter" });
  return tools.componentNew(embedded, [["wasi_snapshot_preview1", adapter]]);
}

/**
 * @param {Buffer} shell
 * @param {Binary} module
 */
export function wrap(shell, module) {
  const component = new Binary(shell);
  // The others are the WASI adapter and its shims, all small.
  const [largest] = component.sections
    .filter(({ id }) => id === CORE_MODULE_SECTION)
    .sort((a, b) => b.body.length - a.body.length);
  if (!largest) throw new Error("the component has no core module");
  largest.body = sealed(module).encode();
  return component.encode();
}
