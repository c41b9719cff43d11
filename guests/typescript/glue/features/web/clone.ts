/** The engine's `structuredClone` would make empty objects of the sandbox's own classes. */

import { define } from "../define.js";

/** They cannot change, so a clone may share them. */
const SHARED = ["Blob", "File", "CryptoKey", "KeyObject"];

const engineClone = structuredClone;

/** Walks a value and its copy side by side. */
function restore(original: unknown, copy: unknown, seen: Set<unknown>): unknown {
  if (typeof original !== "object" || original === null || ArrayBuffer.isView(original)) return copy;
  if (SHARED.includes(Reflect.get(original, Symbol.toStringTag))) return original;
  if (seen.has(original)) return copy;
  seen.add(original);
  if (copy instanceof Map || copy instanceof Set) {
    const entries = restore([...(original as Set<unknown>)], [...copy], seen) as [unknown, unknown][];
    copy.clear();
    for (const entry of entries) copy instanceof Map ? copy.set(...entry) : copy.add(entry);
    return copy;
  }
  for (const [name, member] of Object.entries(Object(copy))) {
    if (typeof member === "object") Object(copy)[name] = restore(Reflect.get(original, name), member, seen);
  }
  return copy;
}

function cloneOrRefuse(value: unknown, options: StructuredSerializeOptions | undefined): unknown {
  try {
    return options ? engineClone(value, options) : engineClone(value);
  } catch (error) {
    throw error instanceof TypeError ? new DOMException(error.message, "DataCloneError") : error;
  }
}

define(globalThis, {
  structuredClone: (value: unknown, options?: StructuredSerializeOptions) =>
    restore(value, cloneOrRefuse(value, options), new Set()),
});
