/** The engine prepares classes, shapes and regular expressions at first use. Before the snapshot, that is paid once. */

import type { Call, Host, Outcome } from "../../../../sdk/typescript/src/host.js";
import { defineHandler } from "../../../../sdk/typescript/src/index.js";
import { Registry } from "../../../../sdk/typescript/src/registry.js";

type Serve = (call: Call, registry: Registry, host: Host) => Outcome | Promise<Outcome>;

/** A regular expression is compiled apart for text beyond Latin-1. */
const PAYLOADS = ['{"value":9007199254740993,"list":[0.5,"a",null,true]}', '{"value":9007199254740993,"text":"€"}'];

export async function rehearse(serve: Serve, realHost: Host): Promise<void> {
  const options = { inputs: { value: "value" }, depends: { parent: "parent" } };
  const registry = new Registry();
  registry.add(defineHandler("plain", options, ({ value, parent, context }) => [value, parent, context.stepConfig]));
  registry.add(defineHandler("awaited", options, async ({ parent }) => ({ parent })));

  for (const payload of PAYLOADS) {
    for (const callable of ["plain", "awaited"]) {
      const call: Call = {
        callable,
        method: "call",
        resolver: undefined,
        taskUuid: "",
        stepUuid: "",
        correlationId: "",
        stepName: "",
        attempt: 1,
        maxAttempts: 1,
        context: payload,
        config: payload,
        inputs: undefined,
        checkpoint: undefined,
      };
      await serve(call, registry, { ...realHost, ancestorResult: () => payload });
    }
  }
}
