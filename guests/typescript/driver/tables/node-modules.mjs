/** The members of Node's modules, so that each one that the sandbox lacks can say so. */

import { createRequire } from "node:module";

/** Members that are plain data, the same on every machine, and often read as a package loads. */
const DATA = /^(?:constants|METHODS|STATUS_CODES|[A-Z]_OK)$/;

/** Node itself lacks these on some systems or in some versions, so packages look before they call. */
const OPTIONAL = /^(?:[gs]ete?[gu]id|(?:get|set|init)groups|getBuiltinModule)$/;

/**
 * @param {string} name
 * @returns {import("../../glue/features/outline.js").Outline}
 */
export function moduleOutline(name) {
  // Deprecated and experimental modules would warn, in the middle of the build's output.
  process.removeAllListeners("warning");
  const module = createRequire(import.meta.url)(`node:${name}`);
  return name === "constants" ? { data: module } : outline(module);
}

/**
 * @param {Record<string, unknown>} module
 * @returns {import("../../glue/features/outline.js").Outline}
 */
function outline(module) {
  const names = Object.keys(module).filter((name) => !name.startsWith("_") && !OPTIONAL.test(name));
  const isFunction = (/** @type {string} */ name) => typeof module[name] === "function";
  return {
    functions: names.filter(isFunction),
    values: names.filter((name) => !isFunction(name)),
    data: Object.fromEntries(names.filter((name) => DATA.test(name)).map((name) => [name, module[name]])),
    ...(names.includes("promises") && { promises: outline(Object(module.promises)) }),
  };
}
