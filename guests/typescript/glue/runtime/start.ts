/** The first code of every bundle: it loads the project and serves its handlers. */

import { type Definitions, recordDefinitions } from "../../../../sdk/typescript/src/definitions.js";
import { classOf, sourceOf } from "../../../../sdk/typescript/src/events/hooks.js";
import { className, formatLine } from "../../../../sdk/typescript/src/format.js";
import type { Call, Host, Outcome } from "../../../../sdk/typescript/src/host.js";
import { DefinitionError, Registry } from "../../../../sdk/typescript/src/registry.js";
import { Run } from "../../../../sdk/typescript/src/run.js";
import type { Sandbox } from "../sandbox.js";
import { SourceFinder } from "./backtrace.js";
import { beginRun, endRun, finishLoading, installGlobals } from "./globals.js";
import { isOutOfMemory } from "./memory.js";
import { rehearse } from "./rehearsal.js";

const MISSING_GLOBAL = /^(?:window|document|require|Worker|WebAssembly|SharedArrayBuffer) is not defined$/;
const MISSING_GLOBAL_HELP =
  "  help: the sandbox does not have that; use a package that does without, or run the step on a worker, with `worker:`";

export async function start(sandbox: Sandbox, entryFile: string, importEntry: () => Promise<object>): Promise<void> {
  const finder = new SourceFinder(sandbox);
  const { startRequest, startWait } = installGlobals(sandbox.imports, finder);
  const host: Host = {
    ...sandbox.imports,
    startWait,
    backtrace: (error) => finder.backtrace(error),
    isOutOfMemory: (thrown) => isOutOfMemory(thrown, finder),
  };
  sandbox.startRequest = startRequest;

  let registry: Registry;
  let definitions: Definitions | undefined;
  try {
    const loaded = await recordDefinitions(importEntry);
    definitions = loaded[1];
    registry = Registry.of(...loaded);
  } catch (thrown) {
    throw new Error(`${entryFile}: ${explain(thrown, definitions, finder)}`);
  }
  finishLoading();

  if (sandbox.snapshot) await rehearse(serve, host);
  sandbox.component = { handlers: () => registry.describe(), run: (call) => serve(call, registry, host) };
}

function serve(call: Call, registry: Registry, host: Host): Outcome | Promise<Outcome> {
  const run = new Run(call, host, endRun);
  beginRun(run);
  return run.start(registry);
}

function explain(thrown: unknown, definitions: Definitions | undefined, finder: SourceFinder): string {
  if (!(thrown instanceof Error)) return `loading it threw ${formatLine([thrown], finder)}`;
  if (thrown instanceof DefinitionError) {
    const places = thrown.culprits.map((culprit) => {
      const origin = definitions?.get(culprit);
      if (origin) return finder.backtrace(origin)?.split("\n")[0];
      const source = sourceOf(culprit);
      return finder.declarationOf(source ? classOf(source) : culprit);
    });
    return [thrown.message, ...places].filter(Boolean).join("\n");
  }
  const help = MISSING_GLOBAL.test(thrown.message) && MISSING_GLOBAL_HELP;
  const fault = `loading it threw ${className(thrown)}: ${thrown.message}`;
  return [fault, finder.backtrace(thrown), help].filter(Boolean).join("\n");
}
