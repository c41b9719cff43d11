/** Which features a project gets. `tests/libraries/typescript/sample` holds what they do to Node, in the real sandbox. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { bundleProject } from "../driver/bundle.mjs";
import { chooseLocales } from "../driver/features/locales.mjs";
import { localeSpellings } from "../driver/tables/locales.mjs";
import { installed, loadProject, toolchain, writeProject } from "./project.mjs";

/** What `expression` gives, or the message that it throws. `lib` is the package that has `library` for its code. */
async function evaluate(t, expression, { library = "", manifest = {}, settings = {} } = {}) {
  const { run } = await loadProject(t, {
    "handlers.ts": `import { defineHandler } from "stepwell";
      import lib from "lib";
      defineHandler("it", {}, () => ${expression});`,
    "package.json": JSON.stringify({ stepwell: settings }),
    ...installed("lib", {
      "index.js": `module.exports = {};\n${library}`,
      "package.json": JSON.stringify(manifest),
    }),
  });
  const { value, message } = await run("it");
  return message ?? JSON.parse(value);
}

const computed = (name) => `[${[...name].map((letter) => `"${letter}"`)}].join("")`;

test("a global that only a package mentions is there", async (t) => {
  const library = "module.exports = () => Buffer.of(1, 2).readUInt16BE();";
  assert.equal(await evaluate(t, "lib()", { library }), 258);
});

test("a global that the build missed raises, and its remedy works", async (t) => {
  const expression = `typeof globalThis[${computed("Buffer")}]`;
  assert.match(await evaluate(t, expression), /add "stepwell": \{ "include": \["Buffer"\] \} to package\.json/);
  assert.equal(await evaluate(t, expression, { settings: { include: ["Buffer"] } }), "function");
});

test("a pattern that comes whole from data raises, and its remedy works", async (t) => {
  const expression = 'new RegExp(...atob("XHB7THV9IHU=").split(" ")).test("É")';
  assert.match(await evaluate(t, expression), /"include": \["\\\\p\{Lu\}"\]/);
  assert.equal(await evaluate(t, expression, { settings: { include: ["\\p{Lu}"] } }), true);
});

test("a package's list of method names does not bring in Intl, and the method raises", async (t) => {
  const library = 'class Locale {}; module.exports = (n) => [new Locale(), n[["toLocaleString"][0]]()];';
  assert.match(await evaluate(t, "lib(1234)", { library }), /left out `toLocaleString`/);
});

for (const [expression, expected] of [
  ["(1234.5).toLocaleString()", "1,234.5"],
  ["new Date(0).toLocaleDateString()", "1/1/1970"],
  ['"a".localeCompare("B")', -1],
  ['new Intl.ListFormat().format(["a", "b"])', "a and b"],
]) {
  test(`${expression} brings all that it needs`, async (t) => assert.equal(await evaluate(t, expression), expected));
}

test("a module is the same with and without its prefix, and wins over a package of its name", async (t) => {
  const { run } = await loadProject(t, {
    "handlers.ts": `import { defineHandler } from "stepwell";
      import bare from "path";
      import { join } from "node:path";
      defineHandler("it", {}, () => [bare.join === join, join("a", "../b")]);`,
    ...installed("path", { "index.js": "" }),
  });
  assert.equal((await run("it")).value, '[true,"b"]');
});

test("a module that the sandbox lacks raises only where it is used", async (t) => {
  const library = `const { promises, constants } = require("node:fs");
    class Link extends require("net").Socket {}
    module.exports = { Link, flag: constants.R_OK, read: () => promises.readFile("a") };`;
  assert.equal(await evaluate(t, "lib.flag", { library }), 4);
  assert.match(
    await evaluate(t, "lib.read().catch((error) => error.message)", { library }),
    /`readFile` of Node's `fs\/promises`; use `context.files`/,
  );
});

test("a package that can do without a module is left to", async (t) => {
  const library = `try { require("worker_threads"); } catch { module.exports.hasNoThreads = true; }
    module.exports.members = Object.keys(require("crypto"));`;
  const manifest = { browser: { crypto: false } };
  assert.deepEqual(await evaluate(t, "lib", { library, manifest }), { hasNoThreads: true, members: [] });
});

test("a package that has native code for Node and JavaScript for browsers builds", async (t) => {
  const library = 'module.exports = require("path").sep;';
  assert.equal(await evaluate(t, "lib", { library, manifest: { gypfile: true } }), "/");
});

const CLIENT = 'require("https"); require("crypto");';

for (const [name, expression, imports, builds, expected] of [
  ["a service's client gets its build for Node", "process.env && lib", CLIENT, {}, "node"],
  ["a project for web APIs alone keeps the build for browsers", "lib", CLIENT, {}, "browser"],
  ["a package that opens sockets keeps it", "process.env && lib", `${CLIENT} require("net");`, {}, "browser"],
  ["a package that makes no requests keeps it", "process.env && lib", 'require("crypto");', {}, "browser"],
  ["the build for Node can be chosen", "lib", "", { lib: "node" }, "node"],
  ["the build for browsers can be chosen", "process.env && lib", CLIENT, { lib: "browser" }, "browser"],
]) {
  test(name, async (t) => {
    const project = writeProject(t, {
      "handlers.ts": `import lib from "lib"; console.log(${expression});`,
      "package.json": JSON.stringify({ dependencies: { lib: "*" }, stepwell: { builds } }),
      ...installed("lib", {
        "package.json": JSON.stringify({ browser: { "./node.js": "./browser.js" } }),
        "index.js": 'module.exports = require("./node.js");',
        "node.js": `${imports} module.exports = "built for node";`,
        "browser.js": 'module.exports = "built for browser";',
      }),
    });
    const { code } = await bundleProject(project, toolchain);
    assert.deepEqual(code.match(/(?<="built for )\w+/g), [expected]);
  });
}

test("a timer is a number, unless the code uses the methods of Node's", async (t) => {
  assert.equal(await evaluate(t, "typeof setTimeout(() => {})"), "number");
  assert.deepEqual(await evaluate(t, "({ id: setTimeout(() => {}).unref() })"), { id: 1 });
});

test("locales are taken from the project's strings, but from a package only where it passes one", () => {
  const own = { isOwn: true, code: 'const byUser = ["fr-CA", "e-mail"];\nconst key = "id";\nconst locale = "de";' };
  const theirs = { isOwn: false, code: 'const all = ["it-IT"]; date.toLocaleDateString("sv-SE");' };
  assert.deepEqual(chooseLocales([own, theirs], ["ja-JP"]), ["de", "en", "fr-CA", "ja", "sv"]);
});

test("a locale's data serves its other spellings, and no other region", () => {
  const spellings = localeSpellings(["de", "zh-TW"]);
  const found = ["de-DE", "de-Latn-DE", "de-AT", "zh-Hant", "zh"].map((tag) => spellings[tag]);
  assert.deepEqual(found, ["de", "de", undefined, "zh-TW", undefined]);
});

test("a handler that reads its `abortSignal` gets one that never fires", async (t) => {
  const { run } = await loadProject(t, {
    "handlers.ts": `import { defineHandler } from "stepwell";
      defineHandler("it", {}, ({ context }) => [context.abortSignal.aborted, context.cancelled]);`,
  });
  assert.equal((await run("it")).value, "[false,false]");
});
