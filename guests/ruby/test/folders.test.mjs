import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";

import { archive } from "../driver/archive.mjs";
import { Cache } from "../driver/cache.mjs";
import { Interpreter } from "../driver/interpreter.mjs";
import { bootedRuby } from "../driver/stages.mjs";
import { Toolchain } from "../driver/toolchain.mjs";
import { build, HANDLER } from "./builder.mjs";

/** Starts from the snapshot, which was taken with no folders, and gives it two. */
async function rubyWithFolders() {
  // A build fills the cache, on a stack that is large enough to boot Ruby.
  assert.equal(build({ "handlers.rb": HANDLER }, "--quick").status, 0);
  const cache = new Cache(process.env.STEPWELL_RUBY_TOOLCHAIN);
  const toolchain = await Toolchain.install(cache);
  const shim = await toolchain.import("@bjorn3/browser_wasi_shim");
  const file = (text) => new shim.File(Buffer.from(text));
  const folders = [
    new shim.PreopenDirectory("/exports", new Map([["rows.csv", file("other")]])),
    new shim.PreopenDirectory(
      "/imports",
      new Map([
        ["rows.csv", file("a,1\nb,2\n")],
        ["old", new shim.Directory(new Map([["2020.csv", file("")]]))],
      ]),
    ),
  ];
  class WASI extends shim.WASI {
    constructor(args, environment, streams, options) {
      super(args, environment, [...streams, ...folders], options);
    }
  }
  const { module } = await bootedRuby(cache, toolchain);
  const project = archive([["/app/own.txt", Buffer.from("own")]]);
  const ruby = new Interpreter({ ...shim, WASI }, fs.readFileSync(module), project);
  ruby.evaluate('Stepwell::Sandbox::Channel.then { _1.request("L", _1::MOUNT) }');
  return ruby;
}

const ruby = await rubyWithFolders();
const ANSWERS = {
  'File.readlines("/imports/rows.csv", chomp: true)': ["a,1", "b,2"],
  'File.open("/imports//rows.csv") { [_1.seek(4), _1.read(2), _1.pos, _1.size] }': [0, "b,", 6, 8],
  '%w[/exports/rows.csv /app/own.txt].map { File.read(_1) }.join(" ")': "other own",
  'Dir.children("/imports").sort': ["old", "rows.csv"],
  'Dir.glob("/imports/**/*.csv").sort': ["/imports/old/2020.csv", "/imports/rows.csv"],
  "%w[/imports /imports/ /imports/none /import /importsx].map { File.exist?(_1) }": [true, true, false, false, false],
  'File.read("/imports/old")': "Errno::EISDIR",
  'File.read("/secrets/key")': "Errno::ENOENT",
  'File.write("/exports/new", "ab"); File.write("/exports/new", "c", mode: "a"); File.read("/exports/new")': "abc",
  'File.open("/exports/cut", "w+") { _1.write("abcd"); _1.truncate(3); _1.pwrite("x", 1); _1.pread(9, 0) }': "axc",
  'File.write("/exports/a", "1"); File.rename("/exports/a", "/exports/b"); File.read("/exports/b")': "1",
  'File.write("/exports/gone", ""); File.delete("/exports/gone"); File.exist?("/exports/gone")': false,
  '"/exports/sub".then { [Dir.mkdir(_1), Dir.exist?(_1), Dir.rmdir(_1), Dir.exist?(_1)] }': [0, true, 0, false],
  'File.utime(nil, nil, "/exports/none")': "Errno::ENOENT",
  'File.write("/app/own.txt", "x")': "Errno::EROFS",
  'File.delete("/app/own.txt")': "Errno::EROFS",
  'Dir.mkdir("/elsewhere")': "Errno::EROFS",
  'File.rename("/exports/rows.csv", "/app/rows.csv")': "Errno::EROFS",
};

for (const [code, expected] of Object.entries(ANSWERS)) {
  const answer = `JSON.generate(begin; ${code}; rescue SystemCallError; $!.class.name; end)`;
  test(`with folders, ${code}`, () => {
    assert.doesNotThrow(() => ruby.evaluate(`${answer}.then { raise _1 unless _1 == '${JSON.stringify(expected)}' }`));
  });
}
