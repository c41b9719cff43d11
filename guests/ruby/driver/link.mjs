// Makes one core module of ruby.wasm and the glue, which stands in for JavaScript and for a file system.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

import { Binary, bytes, KIND, Reader, SECTION, sized, unsigned, vector } from "./binary.mjs";
import { addHooks } from "./hooks.mjs";
import { shipped } from "./toolchain.mjs";

const WASI = "wasi_snapshot_preview1";
const RUBY = "@ruby/4.0-wasm-wasi/dist/ruby+stdlib.wasm";
/** The same functions in the same order, with their names. */
const RUBY_WITH_NAMES = "@ruby/4.0-wasm-wasi/dist/ruby.debug+stdlib.wasm";
/** C functions that the glue calls or hooks, and that ruby.wasm does not export. */
const PRIVATE_FUNCTIONS = [
  "__secs_to_zone",
  "default_mt",
  "fiber_free",
  "rb_locale_charmap_index",
  "sighandler",
  "vm_exec_core",
];
const BOOT_MEMORY_PAGES = 2048;
const FUNCTION_NAMES = 1;
const FEATURES = [
  "bulk-memory",
  "bulk-memory-opt",
  "multimemory",
  "multivalue",
  "mutable-globals",
  "nontrapping-float-to-int",
  "reference-types",
  "sign-ext",
];
/** @type {Record<number, string>} */
const VALUE_TYPES = { 127: "i32", 126: "i64", 125: "f32", 124: "f64" };

/**
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @param {string} scratch A folder for files in between.
 */
export function link(toolchain, scratch) {
  const glue = new Map(
    fs
      .readdirSync(shipped("glue"))
      .filter((file) => file.endsWith(".wat"))
      .sort()
      .map((file) => [path.parse(file).name, fs.readFileSync(shipped(`glue/${file}`), "utf8")]),
  );
  const ruby = new Binary(fs.readFileSync(toolchain.path(RUBY)));
  ruby.exports = [
    ...ruby.exports.map((entry) => ({ ...entry, name: withoutSignature(entry.name) })),
    ...privateExports(toolchain),
  ];
  const traps = redirectImports(ruby, glue);
  const linked = merge(toolchain, scratch, [["ruby", ruby.encode()], ...glue, ["traps", traps]]);
  addHooks(linked);
  limitMemory(linked);
  return linked;
}

/** @param {string} name Such as `rb-intern: func(name: string) -> u32`. */
function withoutSignature(name) {
  return name.replace(/:.*/, "");
}

/**
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @returns {import("./binary.mjs").Export[]}
 */
function privateExports(toolchain) {
  const { sections } = new Binary(fs.readFileSync(toolchain.path(RUBY_WITH_NAMES)));
  const custom = sections.filter(({ id }) => id === SECTION.custom).map(({ body }) => new Reader(body));
  const names = custom.find((section) => section.name() === "name");
  while (names && names.byte() !== FUNCTION_NAMES) names.sized();
  const functions =
    names && new Reader(names.sized()).vector((item) => ({ index: item.unsigned(), name: item.name() }));
  return PRIVATE_FUNCTIONS.map((wanted) => {
    const found = functions?.find(({ name }) => name === wanted);
    if (!found) throw new Error(`CRuby has no function ${wanted}`);
    return { ...found, kind: KIND.function };
  });
}

/**
 * Points each import at the glue module that exports its name. What is left of WASI stays the host's.
 * @param {Binary} ruby
 * @param {Map<string, string>} glue
 * @returns {string} A module with a trap for each remaining call into JavaScript.
 */
function redirectImports(ruby, glue) {
  const signatures = ruby.items(SECTION.type, (type) => {
    type.byte();
    const valueTypes = () => type.vector(() => VALUE_TYPES[type.byte()]).join(" ");
    return `(param ${valueTypes()}) (result ${valueTypes()})`;
  });
  /** @type {string[]} */
  const traps = [];
  const imports = ruby.items(SECTION.import, (item) => {
    const [from, name, kind, type] = [item.name(), withoutSignature(item.name()), item.byte(), item.unsigned()];
    const provider = [...glue].find(([, text]) => text.includes(`(export "${name}")`))?.[0];
    const module = provider ?? (from === WASI ? WASI : "traps");
    if (module === "traps") traps.push(`(func (export "${name}") ${signatures[type]} unreachable)`);
    return bytes(sized(module), sized(name), kind, unsigned(type));
  });
  ruby.section(SECTION.import).body = vector(imports);
  return `(module ${traps.join("\n")})`;
}

/**
 * @param {import("./toolchain.mjs").Toolchain} toolchain
 * @param {string} scratch
 * @param {[name: string, module: Buffer | string][]} modules
 */
function merge(toolchain, scratch, modules) {
  const folder = fs.mkdtempSync(path.join(scratch, "merge-"));
  for (const [name, module] of modules) fs.writeFileSync(path.join(folder, name), module);
  const inputs = modules.flatMap(([name]) => [name, name]);
  const options = [...FEATURES.map((feature) => `--enable-${feature}`), "--output", "merged"];
  execFileSync(process.execPath, [toolchain.path("binaryen/bin/wasm-merge"), ...inputs, ...options], { cwd: folder });
  const merged = new Binary(fs.readFileSync(path.join(folder, "merged")));
  fs.rmSync(folder, { recursive: true });
  return merged;
}

/**
 * As it starts, CRuby maps 256 MiB for a cache of object shapes, which is free elsewhere and would be all of a step's
 * memory here. It does without if the request fails, as it does under this limit of 128 MiB. A snapshot has no limit.
 * @param {Binary} module
 */
function limitMemory(module) {
  const limited = module.items(SECTION.memory, (memory) => {
    memory.byte();
    return bytes(1, unsigned(memory.unsigned()), unsigned(BOOT_MEMORY_PAGES));
  });
  module.section(SECTION.memory).body = vector(limited);
}
