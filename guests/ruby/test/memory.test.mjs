import assert from "node:assert/strict";
import { test } from "node:test";

import { Binary, SECTION } from "../driver/binary.mjs";
import { build, HANDLER } from "./builder.mjs";

/** Memory never shrinks, so a snapshot's size is the most that loading this code took. */
function mebibytesAfter(code) {
  const { status, stderr, component } = build({ "handlers.rb": HANDLER + code });
  assert.equal(status, 0, stderr);
  const [core] = new Binary(component).sections.toSorted((a, b) => b.body.length - a.body.length);
  const [[, pages]] = new Binary(core.body).items(SECTION.memory, (memory) => [memory.byte(), memory.unsigned()]);
  return pages / 16;
}

test("leaving blocks early, abandoning fibers and deep stacks leave most of a step's memory free", () => {
  const used = mebibytesAfter(`
    10_000.times { [1].each { break } }
    3000.times { [1, 2].each.next }
    def descend(depth) = depth.zero? ? GC.start : { depth: }.each { descend(depth - 1) }
    descend(100)`);

  assert.ok(used < 140, `${used} MiB`);
});
