/** The entry of a quick build. It holds no project, and loads the one in its attachment when it is first called. */

import { read } from "stepwell:handler/attachment@1.1.0";
import { exit } from "wasi:cli/exit@0.2.0";
import type { Call, HandlerInfo, Outcome } from "../../../../sdk/typescript/src/host.js";
import type { Component } from "../sandbox.js";
import { imports, load } from "./load.js";

let component: Component | undefined;

/** The attachment is the table of locations, a line break and the bundle. */
async function loadAttachment(): Promise<Component> {
  try {
    const attachment = read();
    if (!attachment) throw new Error("this interpreter has no project attached; build it with `stepwell build`");
    const lineBreak = attachment.indexOf(0x0a);
    const decoder = new TextDecoder();
    const code = decoder.decode(attachment.subarray(lineBreak + 1));
    // biome-ignore lint/security/noGlobalEval: evaluating the project is this module's job
    const bundle = globalThis.eval(`(${code})\n//# sourceURL=bundle.js`);
    return await load(bundle, () => decoder.decode(attachment.subarray(0, lineBreak)), false);
  } catch (error) {
    imports.print("stderr", error instanceof Error ? error.message : String(error));
    return exit({ tag: "err" });
  }
}

export async function handlers(): Promise<HandlerInfo[]> {
  component ??= await loadAttachment();
  return component.handlers();
}

export async function run(call: Call): Promise<Outcome> {
  component ??= await loadAttachment();
  return component.run(call);
}
