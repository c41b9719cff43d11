/** Builds a TypeScript project into a handler component. `stepwell build` runs this. */

import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { bundleProject } from "./driver/bundle.mjs";
import { writeAtomically } from "./driver/cache.mjs";
import { attachedComponent, snapshotComponent } from "./driver/component.mjs";
import { BuildFault } from "./driver/fault.mjs";
import { openToolchain } from "./driver/toolchain.mjs";

const USAGE = "usage: node build.mjs --project DIR --source FILE --cache DIR --out FILE.wasm [--quick]";

async function build() {
  const path = /** @type {const} */ ({ type: "string" });
  const options = { project: path, source: path, cache: path, out: path };
  const { values } = parseArgs({ options: { ...options, quick: { type: "boolean" } } });
  if (!values.project || !values.source || !values.cache || !values.out) throw new BuildFault(USAGE);
  // esbuild follows symbolic links, and the paths that it reports must lie within the project.
  const project = { folder: realpathSync(values.project), entryFile: realpathSync(values.source) };
  const out = resolve(values.out);

  const toolchain = await openToolchain(resolve(values.cache));
  const bundle = await bundleProject(project, toolchain);
  writeAtomically(out, await (values.quick ? attachedComponent : snapshotComponent)(bundle, toolchain));
}

try {
  await build();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
