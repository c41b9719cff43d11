// Builds a Ruby project into a Stepwell component. It needs Node.js and npm, and no Ruby.
//
// Both modes hand the same archive of the project to the same interpreter. A quick build attaches it, to be loaded by
// each instance. A full build loads it here and takes a snapshot.

import fs from "node:fs";
import path from "node:path";
import { parseArgs } from "node:util";
import { isMainThread, Worker } from "node:worker_threads";

import { archive } from "./driver/archive.mjs";
import { customSection } from "./driver/binary.mjs";
import { BuildError } from "./driver/build-error.mjs";
import { libraryBytecode } from "./driver/bytecode.mjs";
import { Cache } from "./driver/cache.mjs";
import { wrap } from "./driver/component.mjs";
import { Interpreter } from "./driver/interpreter.mjs";
import { projectFiles } from "./driver/project.mjs";
import { bootedRuby } from "./driver/stages.mjs";
import { Toolchain } from "./driver/toolchain.mjs";

const USAGE = "usage: node build.mjs --project DIR --source FILE --cache DIR --out FILE [--quick]";
/** CRuby's frames are large under Node, and a chain of requires overflows the main thread's stack. */
const STACK_MIB = 128;

function readOptions() {
  const text = /** @type {const} */ ({ type: "string" });
  const { values } = parseArgs({
    options: { project: text, source: text, cache: text, out: text, quick: { type: "boolean" } },
  });
  const { project, source, cache, out, quick = false } = values;
  if (!project || !source || !cache || !out) throw new BuildError(USAGE);
  return { project, source, cache: new Cache(path.resolve(cache)), out, quick };
}

async function build() {
  const { project, source, cache, out, quick } = readOptions();
  const files = projectFiles(project, source);
  const toolchain = await Toolchain.install(cache);
  const booted = await bootedRuby(cache, toolchain);
  fs.mkdirSync(path.dirname(out), { recursive: true });
  if (quick) {
    fs.copyFileSync(booted.component, out);
    const bytecode = await libraryBytecode(cache, toolchain, booted.module, files);
    fs.appendFileSync(out, customSection("stepwell:attachment", archive([...files, ...bytecode])));
  } else {
    const ruby = await Interpreter.start(toolchain, fs.readFileSync(booted.module), archive(files));
    ruby.evaluate("Stepwell::Sandbox.prepare");
    fs.writeFileSync(out, wrap(fs.readFileSync(booted.shell), ruby.snapshot()));
  }
}

/** @param {unknown} error */
function report(error) {
  const message = error instanceof Error ? error.message : error;
  console.error(error instanceof BuildError ? message : `the Ruby build failed: ${message}`);
  process.exitCode = 1;
}

if (isMainThread) {
  new Worker(new URL(import.meta.url), { argv: process.argv.slice(2), resourceLimits: { stackSizeMb: STACK_MIB } })
    .on("error", report)
    .on("exit", (code) => {
      process.exitCode ||= code;
    });
} else {
  await build().catch(report);
}
