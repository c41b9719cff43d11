// Compiles the libraries that a project loads, once for all of its quick builds. runtime/bytecode.rb reads them.

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";

import { archive } from "./archive.mjs";
import { BuildError } from "./build-error.mjs";
import { Interpreter } from "./interpreter.mjs";
import { isVendored } from "./project.mjs";
import { tell } from "./terminal.mjs";

const REQUIRE = /^require[ (].*/gm;

/**
 * @param {import("./cache.mjs").Cache} cache
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @param {string} module The path of the booted interpreter.
 * @param {[string, Buffer][]} files
 * @returns {Promise<[string, Buffer][]>} More files for the attachment.
 */
export async function libraryBytecode(cache, toolchain, module, files) {
  if (!files.some(([file]) => isVendored(file))) return [];
  try {
    const folder = await cache.entry(`bytecode-${key(module, files)}`, async (draft) => {
      tell("Compiling the gems (only when they change, or the code requires others)");
      const ruby = await Interpreter.start(toolchain, fs.readFileSync(module), archive(files));
      fs.writeFileSync(path.join(draft, "bytecode"), ruby.read("Stepwell::Sandbox.compile_libraries"));
    });
    return [["/bytecode", fs.readFileSync(path.join(folder, "bytecode"))]];
  } catch (error) {
    // The project does not load, which its upload will report.
    if (error instanceof BuildError) return [];
    throw error;
  }
}

/**
 * The libraries, and which of them the project asks for. To miss one that it loads some other way costs only time.
 * @param {string} module
 * @param {[string, Buffer][]} files
 */
function key(module, files) {
  const hash = createHash("sha256").update(module);
  /** @type {Set<string>} */
  const required = new Set();
  for (const [file, content] of files) {
    if (isVendored(file)) hash.update(`\0${file}\0`).update(content);
    else if (file.endsWith(".rb")) for (const [line] of content.toString().matchAll(REQUIRE)) required.add(line);
  }
  return hash
    .update([...required].sort().join("\n"))
    .digest("hex")
    .slice(0, 20);
}
