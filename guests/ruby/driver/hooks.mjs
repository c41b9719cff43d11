// Has some of CRuby's functions call the glue.

import { bytes, KIND, OPCODE, Reader, SECTION, sized, unsigned, vector } from "./binary.mjs";

const NO_RESULT = 0x40;
const UTF_8 = 1;
/** How the interpreter's loop begins each instruction, unless a global says that Asyncify is rewinding into it. */
const DISPATCH = [OPCODE.loop, NO_RESULT, OPCODE.globalGet, undefined, OPCODE.i32Eqz, OPCODE.if, NO_RESULT];

/** @param {import("./binary.mjs").Binary} module CRuby and the glue, merged. */
export function addHooks(module) {
  const { exports } = module;
  const index = (/** @type {string} */ name, kind = KIND.function) => {
    const found = exports.find((entry) => entry.name === name && entry.kind === kind);
    if (!found) throw new Error(`the linked module does not export ${name}`);
    return found.index;
  };
  /** Passes on the first `count` parameters of the function that it is in. */
  const call = (/** @type {string} */ name, count = 0) =>
    bytes(
      ...Array.from({ length: count }, (_, local) => bytes(OPCODE.localGet, local)),
      OPCODE.call,
      unsigned(index(name)),
    );
  const alarmIsSet = bytes(OPCODE.globalGet, unsigned(index("countdown", KIND.global)));
  const countDown = bytes(alarmIsSet, OPCODE.if, NO_RESULT, call("count_down", 1), OPCODE.end);

  /** @type {Record<string, (body: Buffer) => Buffer>} */
  const edits = {
    asyncify_start_unwind: (body) => insert(body, start(body), call("before_unwind", 1)),
    asyncify_stop_unwind: (body) => insert(body, body.length - 1, call("after_unwind")),
    fiber_free: (body) => insert(body, start(body), call("before_fiber_free", 1)),
    __secs_to_zone: (body) => insert(body, start(body), bytes(call("find_period", 6), OPCODE.brIf, 0)),
    // libc has only the locale C, in which `ENV` would give bytes and not text.
    rb_locale_charmap_index: (body) => insert(body, start(body), bytes(OPCODE.i32Const, UTF_8, OPCODE.return)),
    vm_exec_core: (body) => insert(body, afterDispatch(body), countDown),
  };
  const imported = new Reader(module.section(SECTION.import).body).unsigned();
  const byPosition = new Map(Object.entries(edits).map(([name, edit]) => [index(name) - imported, edit]));
  const bodies = module.items(SECTION.code, (item, position) => {
    const body = item.sized();
    return byPosition.get(position)?.(body) ?? body;
  });
  module.section(SECTION.code).body = vector(bodies.map(sized));
}

/**
 * @param {Buffer} body
 * @param {number} offset
 * @param {Buffer} instructions
 */
function insert(body, offset, instructions) {
  return bytes(body.subarray(0, offset), instructions, body.subarray(offset));
}

/** @param {Buffer} body A function: its locals, and then its instructions. */
function start(body) {
  const reader = new Reader(body);
  reader.vector((locals) => [locals.unsigned(), locals.byte()]);
  return reader.offset;
}

/** @param {Buffer} body */
function afterDispatch(body) {
  const offset = body.findIndex((_, at) => DISPATCH.every((byte, i) => byte === undefined || body[at + i] === byte));
  if (offset < 0) throw new Error("CRuby's interpreter has no loop of the known form");
  return offset + DISPATCH.length;
}
