// What every project's build starts from, each stage cached by all that goes into it.

import fs from "node:fs";
import path from "node:path";

import { fingerprint } from "./cache.mjs";
import { makeShell, WIT, wrap } from "./component.mjs";
import { Interpreter } from "./interpreter.mjs";
import { link } from "./link.mjs";
import { exposeGlobals } from "./snapshot.mjs";
import { systemArchive } from "./system.mjs";
import { tell } from "./terminal.mjs";
import { shipped, Toolchain } from "./toolchain.mjs";

const LINKER = ["binary", "component", "hooks", "link", "snapshot"].map((name) => shipped(`driver/${name}.mjs`));
const LINKED_FROM = [...Toolchain.PINS, ...LINKER, shipped("glue"), WIT];
const BOOTED_FROM = [...LINKED_FROM, shipped("driver")];

/**
 * CRuby with the SDK loaded and no project yet.
 * @param {import("./cache.mjs").Cache} cache
 * @param {Toolchain} toolchain
 * @returns {Promise<{ module: string, shell: string, component: string }>} The paths of the core module, of what makes
 *   a component of any snapshot of it, and of the two together.
 */
export async function bootedRuby(cache, toolchain) {
  const linked = await cache.entry(`linked-${fingerprint(LINKED_FROM)}`, async (draft) => {
    tell("Linking CRuby for the sandbox (first build only)");
    const module = link(toolchain, draft);
    exposeGlobals(module);
    fs.writeFileSync(path.join(draft, "module.wasm"), module.encode());
    fs.writeFileSync(path.join(draft, "shell.wasm"), await makeShell(toolchain, module));
  });
  const shell = path.join(linked, "shell.wasm");

  const system = systemArchive();
  const booted = await cache.entry(`booted-${fingerprint(BOOTED_FROM, system)}`, async (draft) => {
    tell("Loading the SDK into CRuby (first build only)");
    const ruby = await Interpreter.start(toolchain, fs.readFileSync(path.join(linked, "module.wasm")), system);
    ruby.boot();
    const module = ruby.snapshot();
    fs.writeFileSync(path.join(draft, "module.wasm"), module.encode());
    fs.writeFileSync(path.join(draft, "component.wasm"), wrap(fs.readFileSync(shell), module));
  });
  return { module: path.join(booted, "module.wasm"), shell, component: path.join(booted, "component.wasm") };
}
