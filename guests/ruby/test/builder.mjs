import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";

import { shipped } from "../driver/toolchain.mjs";

export const HANDLER = 'Stepwell.step_handler("noop") { 1 }\n';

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
    const { status, stderr } = spawnSync(process.execPath, command, { cwd: project, encoding: "utf8" });
    return { status, stderr, component: status === 0 ? fs.readFileSync(out) : undefined };
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}
