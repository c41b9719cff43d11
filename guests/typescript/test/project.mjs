/** Builds a project that a test writes, and runs its bundle on Node in place of the engine. */

import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createContext, runInContext } from "node:vm";
import { bundleProject } from "../driver/bundle.mjs";
import { openToolchain, ownFile } from "../driver/toolchain.mjs";

const cache = process.env.STEPWELL_TOOLCHAIN_CACHE;
export const toolchain = await openToolchain(cache);

/** Stacks as SpiderMonkey spells them. */
const SPIDERMONKEY_STACKS = `Error.prepareStackTrace = (_, sites) => sites
  .map((site) => \`\${site.getFunctionName() ?? ""}@\${site.getFileName()}:\${site.getLineNumber()}:\${site.getColumnNumber()}\`)
  .join("\\n")`;

export function installed(name, files) {
  return Object.fromEntries(Object.entries(files).map(([file, text]) => [`node_modules/${name}/${file}`, text]));
}

export function writeProject(t, files) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "stepwell project ")));
  t.after(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return { folder, entryFile: join(folder, "handlers.ts") };
}

export function runDriver({ folder, entryFile }, ...flags) {
  const out = join(folder, "dist/out.wasm");
  const args = ["--project", folder, "--source", entryFile, "--cache", cache, "--out", out, ...flags];
  const { status, stderr } = spawnSync(process.execPath, [ownFile("build.mjs"), ...args], { encoding: "utf8" });
  return { status, stderr, component: status === 0 ? readFileSync(out) : undefined };
}

/** The sandbox's features change the class that they find, so Node's own must stay out of their reach. */
function ownUrlClass() {
  return class extends URL {
    get href() {
      return super.href;
    }
  };
}

/** `host` replaces the imports' defaults, under which a sleep ends at once. */
export async function loadProject(t, files, host = {}) {
  const { code, locations } = await bundleProject(writeProject(t, files), toolchain);
  const timers = { setTimeout, setInterval, clearTimeout, queueMicrotask };
  const web = { TextDecoder, TextEncoder, atob, btoa, DOMException, URL: ownUrlClass(), URLSearchParams: class {} };
  const crypto = { randomUUID: () => "drawn" };
  const performance = { now: host.now ?? (() => globalThis.performance.now()) };
  const context = createContext({ ...timers, ...web, console: {}, performance, crypto });
  runInContext(SPIDERMONKEY_STACKS, context);
  const printed = [];
  const imports = { print: (stream, line) => printed.push(`${stream} ${line}`), requests: { next() {} }, ...host };
  const sandbox = { imports, code: () => `(${code})`, locations: () => locations, snapshot: true };
  await runInContext(sandbox.code(), context, "bundle.js")(sandbox);
  const run = async (callable, inputs) =>
    (await sandbox.component.run({ callable, method: "call", context: "{}", config: "{}", inputs })).val;
  return { run, printed, code };
}
