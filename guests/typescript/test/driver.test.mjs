import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { bundleProject } from "../driver/bundle.mjs";
import { installed, loadProject, runDriver, toolchain, writeProject } from "./project.mjs";

const SDK = 'import { defineHandler, StepHandler } from "stepwell";\n';
const greeter = (greeting) => ({ "handlers.ts": `${SDK}defineHandler("greet", {}, () => "${greeting}");` });

const BAD_PROJECTS = {
  "a syntax error": [
    { "handlers.ts": 'import "./lib/a.js";', "lib/a.ts": "\nconst = 1;" },
    /^lib\/a\.ts:2:7: Expected/,
  ],
  "a missing file": [{ "handlers.ts": '\nimport "./gone.js";' }, /^handlers\.ts:2:8: there is no file `\.\/gone\.js`/],
  "a missing package": [{ "handlers.ts": 'import "@acme/gone/x";' }, /add `@acme\/gone` to the dependencies/],
  "a name that the SDK lacks": [
    { "handlers.ts": 'import { nope } from "stepwell"; nope();' },
    /in "stepwell" for .*nope/,
  ],
  "a module of Node's": [
    { "handlers.ts": 'import "node:fs";' },
    /^handlers\.ts:1:8: this file imports Node's `node:fs`/,
  ],
  "a package that needs Node as it loads": [
    { "handlers.ts": 'import "pg";', ...installed("pg", { "index.js": 'require("net").connect();' }) },
    /does not have `connect` of Node's `net`.*`worker:`\n.*node_modules\/pg\/index\.js:1/,
  ],
  "a native extension that another package needs": [
    {
      "handlers.ts": 'import "orm";',
      ...installed("orm", { "index.js": 'require("driver");' }),
      ...installed("driver", { "index.js": 'require("./fast.node");', "fast.node": "" }),
    },
    /^handlers\.ts: the package `driver`, which `orm` needs, is a native extension\n.*twin.*`worker:`/,
  ],
  "an unknown setting": [{ ...greeter("hi"), "package.json": '{"stepwell": {"locale": []}}' }, /and has `locale`/],
  "an unknown build of a package": [
    { ...greeter("hi"), "package.json": '{"stepwell": {"builds": {"lib": "deno"}}}' },
    /`stepwell.builds` must give "node" or "browser"/,
  ],
  "an unknown name to include": [
    { ...greeter("hi"), "package.json": '{"stepwell": {"include": ["Bufer"]}}' },
    /`stepwell.include` has `Bufer`/,
  ],
  "an unknown locale": [
    { "handlers.ts": "Intl.Collator();", "package.json": '{"stepwell": {"locales": ["de_DE"]}}' },
    /`stepwell.locales` has `de_DE`/,
  ],
  "a native extension": [
    { "handlers.ts": 'import "fast";', ...installed("fast", { "index.js": 'require("fs");', "binding.gyp": "" }) },
    /^handlers\.ts: the package `fast` is a native extension/,
  ],
  "a native extension that comes prebuilt": [
    {
      "handlers.ts": 'import "sharp";',
      ...installed("sharp", { "index.js": 'require("os");', "package.json": '{"optionalDependencies": {"x64": "1"}}' }),
      ...installed("x64", { "package.json": '{"cpu": ["x64"]}' }),
    },
    /the package `sharp` is a native extension/,
  ],
  "a timer while loading": [{ "handlers.ts": "AbortSignal.timeout(5);" }, /inside a handler\n.*handlers\.ts:1:/],
  "a request while loading": [{ "handlers.ts": 'await fetch("/");' }, /fetch cannot be used while the code loads/],
  "a broken package.json": [{ ...greeter("hi"), "package.json": "{" }, /^package\.json: /],
  "no handlers": [{ "handlers.ts": "export const limit = 3;" }, /^handlers\.ts: there are no handlers/],
  "two handlers with one name": [
    {
      "handlers.ts": `${SDK}export * from "./b.js";\ndefineHandler("twin", {}, () => 1);`,
      "b.ts": `${SDK}\n\nexport class B extends StepHandler { static handlerName = "twin"; call() {} }`,
    },
    /named `twin`.*\n.*handlers\.ts:3:.*\n.*b\.ts:4:/,
  ],
  "two publishers with one name": [
    {
      "handlers.ts": `import { BasePublisher } from "stepwell";
        export class A extends BasePublisher { publisherName = "twin"; }
        export class B extends BasePublisher { publisherName = "twin"; afterPublish() {} }`,
    },
    /named `twin`.*\n.*handlers\.ts:2:.*\n.*handlers\.ts:3:/,
  ],
  "an exception while loading": [
    { "handlers.ts": "\n\ndocument.title;" },
    /ReferenceError.*\n.*handlers\.ts:3:.*\n.*`worker:`/,
  ],
  "an id that every run would share": [
    { "handlers.ts": "crypto.randomUUID();" },
    /call it inside a handler\n.*handlers\.ts:1:/,
  ],
};

for (const [name, [files, message]] of Object.entries(BAD_PROJECTS)) {
  test(`${name} is explained`, (t) => assert.rejects(loadProject(t, files), { message }));
}

test("a backtrace has the project's lines and none of the SDK's", async (t) => {
  const { run } = await loadProject(t, {
    "handlers.ts": `${SDK}import { explode } from "./lib/helpers.js";\ndefineHandler("crash", {}, () => explode());`,
    "lib/helpers.ts": "type Erased = 1;\n\nexport function explode() {\n  throw new RangeError('boom');\n}",
  });
  const { errorType, backtrace } = await run("crash");
  assert.equal(errorType, "RangeError");
  assert.match(backtrace, /^ {4}at explode \(lib\/helpers\.ts:4:9\)\n {4}at handlers\.ts:3:34$/);
});

test("top-level await, printing and functions kept from loading work in a run", async (t) => {
  const { run, printed } = await loadProject(t, {
    "handlers.ts": `${SDK}const { randomUUID } = await Promise.resolve(crypto);
      console.log("loading");
      defineHandler("draw", {}, () => console.error("got", [randomUUID()]));`,
  });
  await run("draw");
  assert.deepEqual(printed, ['stderr got ["drawn"]']);
});

test("a timer's exception fails its run, and no timer outlives one", async (t) => {
  const { run, printed } = await loadProject(t, {
    "handlers.ts": `${SDK}defineHandler("leaves", {}, () => { setTimeout(() => console.log("late"), 1); });
      defineHandler("throws", {}, () => new Promise(() => setTimeout(() => { throw new TypeError("timer"); }, 5)));`,
  });
  await run("leaves");
  assert.equal((await run("throws")).errorType, "TypeError");
  assert.deepEqual(printed, []);
});

test("helpers that a project does not import stay out of its bundle", async (t) => {
  const { code } = await loadProject(t, greeter("hi"));
  assert.doesNotMatch(code, /apiSuccess|batchWorkerSuccess|transformPayload|beforeHandle/);
});

test("a dependency that the project has not installed is installed for it", async (t) => {
  const shelf = writeProject(t, {
    "package.json": '{"name": "answer", "version": "1.0.0"}',
    "index.js": "exports.n = 42;",
  });
  const project = writeProject(t, {
    "package.json": JSON.stringify({ dependencies: { answer: `file:${shelf.folder}`, stepwell: "*" } }),
    "handlers.ts": `${SDK}import { n } from "answer";\ndefineHandler("answer", {}, () => n);`,
  });
  const cache = writeProject(t, {}).folder;
  const { code } = await bundleProject(project, { ...toolchain, cache });
  assert.match(code, /exports\.n = 42/);
  assert.deepEqual(readdirSync(project.folder), ["handlers.ts", "package.json"]);
});

test("quick builds differ only in their attachment", (t) => {
  const [hello, goodbye] = ["hello", "goodbye"].map(
    (word) => runDriver(writeProject(t, greeter(word)), "--quick").component,
  );
  // The section's id and three bytes of size come before its name.
  const start = hello.lastIndexOf("\x13stepwell:attachment") - 4;
  assert.equal(hello[start], 0);
  assert.ok(hello.subarray(0, start).equals(goodbye.subarray(0, start)));
  assert.ok(hello.includes("stepwell:handler/events@1.1.0"));
  assert.ok(goodbye.subarray(start).includes('"goodbye"'));
});

test("a full build reports a fault in loading and nothing of its own", (t) => {
  const { status, stderr } = runDriver(writeProject(t, { "handlers.ts": "\nthrow new TypeError('unready');" }));
  assert.equal(status, 1);
  assert.match(stderr, /\nhandlers\.ts: loading it threw TypeError: unready\n {4}at handlers\.ts:2:7\n$/);
});

test("no failure strategy takes running out of memory for a bad item", async (t) => {
  const { run } = await loadProject(t, {
    "handlers.ts": `import { defineBatchWorker } from "stepwell";
      defineBatchWorker("work", {}, ({ batchContext }) => batchContext.processItems(() => { throw "out of memory"; }));`,
  });
  const inputs = { cursor: { start_cursor: 0, end_cursor: 2 }, batch_metadata: { failure_strategy: "isolate" } };
  assert.equal((await run("work", JSON.stringify(inputs))).errorType, "memory_exceeded");
});
