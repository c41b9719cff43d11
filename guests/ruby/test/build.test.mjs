import assert from "node:assert/strict";
import { test } from "node:test";

import { Binary, Reader, SECTION } from "../driver/binary.mjs";
import { build, HANDLER } from "./builder.mjs";

const FAULTS = {
  "a syntax error, even in a file that is loaded late": [
    { "handlers.rb": HANDLER, "lib/late.rb": "\ndef broken(\n" },
    /lib\/late\.rb:\d+: syntax error/,
  ],
  "a missing gem": [
    { "handlers.rb": '\nrequire "left_pad"' },
    /left_pad\n {2}at handlers\.rb:2.*help: put the gem in vendor/s,
  ],
  "a native extension": [
    {
      "handlers.rb": 'require "shop"',
      "vendor/shop-2.0/lib/shop.rb": 'require "fast"',
      "vendor/fast-1.0/lib/fast.rb": 'require "fast/core"',
      "vendor/fast-1.0/ext/extconf.rb": "",
    },
    /the gem fast-1\.0 has a native extension.* needed by shop-2\.0, for handlers\.rb:1; .*pure Ruby.*`worker:`/,
  ],
  "a request while the code loads": [
    { "handlers.rb": 'require "net/http"; Net::HTTP.get(URI("http://127.0.0.1/"))' },
    /no network while the code loads/,
  ],
  "a variable that is read while the code loads": [
    { "handlers.rb": 'KEY = ENV.fetch("KEY")' },
    /key not found: "KEY".*help: `ENV` is empty while the code loads/s,
  ],
  "a call of Bundler": [
    { "handlers.rb": 'require "bundler/setup"; Bundler.require' },
    /help: .*`require` each by name/,
  ],
  "two handlers with one name": [
    { "handlers.rb": `${HANDLER}require_relative "more"`, "more.rb": `\n${HANDLER}` },
    /two handlers are named `noop`, at handlers\.rb:1 and more\.rb:2/,
  ],
  "a part of the SDK that is for applications": [
    { "handlers.rb": 'require "stepwell/worker"' },
    /stepwell\/worker.*help: require it in the application/s,
  ],
  "no handlers": [{ "handlers.rb": "" }, /handlers\.rb declares no handlers/],
  "no entry file": [{ "other.rb": "" }, /there is no file handlers\.rb/],
};

for (const [fault, [files, expected]] of Object.entries(FAULTS)) {
  test(`the build names ${fault}`, () => {
    const { status, stderr } = build(files);

    assert.equal(status, 1);
    assert.match(stderr, expected);
    assert.doesNotMatch(stderr, /\/runtime\/|\/sdk\/|\.mjs/);
  });
}

test("Ruby sees the project's code, gems and data, read-only, and nothing else of it", () => {
  const { status, stderr } = build({
    "handlers.rb": `${HANDLER}
      require "tiny"
      puts Dir.glob("**/*.*", File::FNM_DOTMATCH).grep_v(/\\.\\z/).join(" "), TINY
      puts File.open("data/../data/rates.txt") { |file| file.seek(2) && file.read }
      File.write("data/new.txt", "") rescue puts $!.class`,
    "data/rates.txt": "0123",
    "vendor/tiny/tiny.gemspec": 'spec.require_paths = ["lib/inner"]',
    "vendor/tiny/lib/inner/tiny.rb": "TINY = :loaded",
    "vendor/tiny/test/helper.rb": "",
    "config/master.key": "",
    ".env": "",
    "templates/greet.yaml": "",
    "handlers_test.rb": "",
  });

  assert.equal(status, 0, stderr);
  assert.deepEqual(stderr.trim().split("\n").slice(-4), [
    "data/rates.txt handlers.rb vendor/tiny/lib/inner/tiny.rb vendor/tiny/tiny.gemspec",
    "loaded",
    "23",
    "Errno::EROFS",
  ]);
});

test("a gem finds its version, its other folders, and its data in /usr/share", () => {
  const { stderr } = build({
    "handlers.rb": `
      puts gem("tiny", "~> 1.2"), begin; gem("tiny", ">= 2"); rescue LoadError; $!.message; end
      puts File.read("vendor/tiny-1.2.3/templates/a.erb"), File.read("/usr/share/tiny/list")
      puts File.file?("/usr/share/zoneinfo/UTC")
      exit!`,
    "vendor/tiny-1.2.3/lib/tiny.rb": "",
    "vendor/tiny-1.2.3/templates/a.erb": "template",
    "vendor/share/tiny/list": "list",
  });

  assert.match(stderr, /^true\nthere is no gem tiny >= 2\ntemplate\nlist\ntrue$/m);
});

for (const root of ["vendor/bundle", "vendor"]) {
  test(`of what Bundler has left in ${root}, the versions in Gemfile.lock are loaded`, () => {
    const home = `${root}/ruby/3.1.0`;
    const installed = ["locked-1.0.0", "locked-2.0.0", "locked-3.0.0", "free-1.10.0", "free-1.9.0", "behind-1.0.0"];
    const files = installed.flatMap((gem) => {
      const [name, version] = gem.split("-");
      return [
        [`${home}/gems/${gem}/lib/${name}.rb`, `puts "${gem}"`],
        [`${home}/specifications/${gem}.gemspec`, `Gem::Specification.new("${name}", "${version}")`],
      ];
    });
    const { stderr } = build({
      ...Object.fromEntries(files),
      [`${home}/bundler/gems/forked-aaaaaaaaaaaa/lib/forked.rb`]: 'puts "old commit"',
      [`${home}/bundler/gems/forked-bbbbbbbbbbbb/lib/forked.rb`]: 'puts "locked commit"',
      "gems/own/lib/own.rb": 'puts File.read(File.join(__dir__, "own.txt"))',
      "gems/own/lib/own.txt": "by path",
      "Gemfile.lock": [
        `GIT\n  remote: ../forked\n  revision: ${"b".repeat(40)}\n  specs:\n    forked (1.0)\n`,
        "PATH\n  remote: gems/own\n  specs:\n    own (1.0)\n",
        "GEM\n  specs:\n    behind (1.1.0)\n    locked (2.0.0)\n      free (1.9.0)\n",
      ].join("\n"),
      "handlers.rb": `
        %w[locked free forked own].each { require _1 }
        puts Gem.loaded_specs["locked"].version, File.basename(Gem::Specification.find_by_name("free").gem_dir)
        exit!`,
    });

    assert.match(stderr, /^locked-2.0.0\nfree-1.10.0\nlocked commit\nby path\n2.0.0\nfree-1.10.0$/m);
    assert.match(stderr, /warning: Gemfile.lock has behind 1.1.0, but .*behind-1.0.0 is used/);
  });
}

test("the build warns of an END block", () => {
  const { status, stderr } = build({ "handlers.rb": `${HANDLER}END { puts 1 }` }, "--quick");

  assert.equal(status, 0);
  assert.match(stderr, /the END block at handlers.rb:2 will never run\n {2}help: use `at_exit`/);
});

test("a quick build has the bytecode of its gems as they are now, and not of its own files", () => {
  for (const word of ["first-word", "second-word"]) {
    const files = {
      "handlers.rb": `${HANDLER}require "tiny"; "own-word"`,
      "vendor/tiny/lib/tiny.rb": `TINY = "${word}"`,
    };
    const attachment = new Binary(build(files, "--quick").component).sections.pop().body.toString("latin1");

    assert.deepEqual([attachment.split(word).length - 1, attachment.split("own-word").length - 1], [2, 1]);
  }
});

test("quick builds differ only in their last section, the attachment", () => {
  const [first, second] = ["# one", "# two"].map((comment) => {
    const component = new Binary(build({ "handlers.rb": HANDLER + comment }, "--quick").component);
    const { id, body } = component.sections.pop();
    assert.deepEqual(
      [id, new Reader(body).name(), body.includes(comment)],
      [SECTION.custom, "stepwell:attachment", true],
    );
    return component.encode();
  });

  assert.ok(first.equals(second));
});
