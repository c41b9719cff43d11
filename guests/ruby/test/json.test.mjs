import assert from "node:assert/strict";
import { test } from "node:test";

import { build } from "./builder.mjs";

// The sandbox's json library is newer than most native ones, and the SDK leaves more of the checking to it.
test("the sandbox's json library keeps to the SDK's rules", () => {
  const { stderr } = build({
    "handlers.rb": String.raw`
      [{ "a" => 1, a: 2 }, { 1 => 1, "1" => 2 }, { Object.new => 1 }, { a: 1.10r, "b" => 2, 3 => 4 },
       Stepwell::Payload.parse('["ab\ud83d","\ude00"]')].each do |value|
        warn Stepwell::Payload.generate(value, "it")
      rescue Stepwell::InvalidResultError => e
        warn e.message
      end
      abort`,
  });

  assert.match(stderr, /`a` is given twice.*\n.*`1` is given twice.*\n.*a key of class Object/);
  assert.match(stderr, /\{"a":"1\.1","b":2,"3":4\}\n\["ab\uFFFD","\uFFFD"\]/);
});
