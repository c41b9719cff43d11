import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";

import { shipped } from "../driver/toolchain.mjs";

export const HANDLER = 'Stepwell.step_handler("noop") { 1 }\n';
const OUTPUT = { encoding: "utf8", maxBuffer: 2 ** 26 };

/** The lines that a file of test/scripts prints in the sandbox's Ruby. Stopping there saves taking a snapshot. */
export function printedInSandbox(script) {
  const { stderr } = build({
    "handlers.rb": 'puts "begin"; require_relative "script"; puts "end"; exit!',
    "script.rb": fs.readFileSync(shipped(`test/scripts/${script}`)),
  });
  const [, printed] = /^begin\n(.*)\nend$/ms.exec(stderr) ?? assert.fail(stderr.slice(-2000));
  return printed.split("\n");
}

/** The script must print the same in the sandbox as in the machine's own Ruby. */
export function assertPrintsAsOutside(script) {
  const outside = execFileSync("ruby", [shipped(`test/scripts/${script}`)], OUTPUT)
    .trimEnd()
    .split("\n");
  const inside = printedInSandbox(script);
  const differences = outside.flatMap((line, index) => (line === inside[index] ? [] : [[line, inside[index]]]));
  assert.deepEqual(differences.slice(0, 10), []);
  assert.equal(inside.length, outside.length);
}

/** Runs the driver on a project of these files, whose entry is handlers.rb. */
export function build(files, ...flags) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "stepwell-ruby-"));
  try {
    const project = path.join(folder, "project");
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(path.join(project, name)), { recursive: true });
      fs.writeFileSync(path.join(project, name), content);
    }
    const out = path.join(folder, "out.wasm");
    const options = {
      project,
      source: path.join(project, "handlers.rb"),
      cache: process.env.STEPWELL_RUBY_TOOLCHAIN,
      out,
    };
    const command = [
      shipped("build.mjs"),
      ...Object.entries(options).map(([name, value]) => `--${name}=${value}`),
      ...flags,
    ];
    const { status, stderr } = spawnSync(process.execPath, command, { cwd: project, ...OUTPUT });
    return { status, stderr, component: status === 0 ? fs.readFileSync(out) : undefined };
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}
