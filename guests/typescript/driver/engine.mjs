/** SpiderMonkey, as componentize-js ships it, less one limit. */

import { readFileSync } from "node:fs";
import { join } from "node:path";

/** `local.get 6; i32.const 2320; i32.add; i32.const 32 MiB; i32.store`: the context's heap size being set. */
const SETS_HEAP_LIMIT = Buffer.from("20064190126a4180808010360200", "hex");
/** The same with `i32.const -1`, in as many bytes. */
const SETS_NO_LIMIT = Buffer.from("20064190126a41ffffff7f360200", "hex");

/**
 * The engine stops at 32 MiB of objects, about a million small ones, and has no setting for that. Without its limit,
 * the step's own `memory_mb` is the only one.
 *
 * @param {string} componentizeFolder
 */
export function engineWithoutHeapLimit(componentizeFolder) {
  const engine = readFileSync(join(componentizeFolder, "lib/starlingmonkey_embedding.wasm"));
  const offset = engine.indexOf(SETS_HEAP_LIMIT);
  if (offset < 0 || offset !== engine.lastIndexOf(SETS_HEAP_LIMIT)) {
    throw new Error("this version of componentize-js sets its heap limit elsewhere; driver/engine.mjs must follow it");
  }
  SETS_NO_LIMIT.copy(engine, offset);
  return engine;
}
