// Turns a running instance back into a module that starts where the instance stands.
//
// Wizer does this too, but would first compile all of CRuby to machine code. Node compiles only what runs.

import { Binary, bytes, constantExpression, KIND, SECTION, sized, unsigned, vector } from "./binary.mjs";

const PAGE_SIZE = 65536;
/** Zeros are left out in runs of this size. Even 256 MiB then stays within the limit of 100,000 data segments. */
const BLOCK_SIZE = 2048;
const I32 = 0x7f;

/** @param {Binary} module */
function globals(module) {
  return module.items(SECTION.global, (item, index) => {
    const [type, mutability] = [item.byte(), item.byte()];
    if (type !== I32) throw new Error(`global ${index} is not an i32`);
    item.byte();
    item.unsigned();
    item.byte();
    return { name: `global ${index}`, index, mutability };
  });
}

/**
 * Exports every global, so that `snapshot` can read it.
 * @param {Binary} module
 */
export function exposeGlobals(module) {
  module.exports = [
    ...module.exports,
    ...globals(module).map(({ name, index }) => ({ name, kind: KIND.global, index })),
  ];
}

/**
 * @param {Buffer} original
 * @param {WebAssembly.Instance} instance
 */
export function snapshot(original, instance) {
  const module = new Binary(original);
  const memory = Buffer.from(/** @type {WebAssembly.Memory} */ (instance.exports.memory).buffer);
  const values = globals(module).map(({ name, mutability }) => {
    const { value } = /** @type {WebAssembly.Global} */ (instance.exports[name]);
    return bytes(I32, mutability, constantExpression(value));
  });
  module.section(SECTION.global).body = vector(values);
  module.section(SECTION.memory).body = vector([bytes(0, unsigned(memory.length / PAGE_SIZE))]);
  module.section(SECTION.data).body = vector(dataSegments(memory));
  module.sections = module.sections.filter(({ id }) => id !== SECTION.dataCount);
  return module;
}

/** @param {Buffer} memory */
function dataSegments(memory) {
  const zeros = Buffer.alloc(BLOCK_SIZE);
  const segments = [];
  for (let start = 0, end = 0; start < memory.length; start = end + BLOCK_SIZE) {
    end = start;
    while (end < memory.length && !zeros.equals(memory.subarray(end, end + BLOCK_SIZE))) end += BLOCK_SIZE;
    if (end > start) segments.push(bytes(0, constantExpression(start), sized(memory.subarray(start, end))));
  }
  return segments;
}
