/** `process`, for its `env`. `features/node/process.ts` adds the rest. */

import type { Imports } from "../sandbox.js";

/** `currentRun` gives nothing while the code loads, when there is no step and so no variables. */
export function installProcess(imports: Imports, currentRun: () => object | undefined): void {
  const variables: Record<string, string> = {};
  let filledFor: object | undefined;
  // On first use, as most runs never look.
  const filled = () => {
    const run = currentRun();
    if (run && run !== filledFor) {
      filledFor = run;
      for (const [name, value] of imports.environment()) variables[name] = value;
    }
    return variables;
  };
  const env = new Proxy(variables, {
    get: (_, name) => Reflect.get(filled(), name),
    set: (_, name, value) => Reflect.set(filled(), name, String(value)),
    has: (_, name) => name in filled(),
    deleteProperty: (_, name) => Reflect.deleteProperty(filled(), name),
    ownKeys: () => Reflect.ownKeys(filled()),
    getOwnPropertyDescriptor: (_, name) => Reflect.getOwnPropertyDescriptor(filled(), name),
  });
  const nextTick = (callback: (...args: unknown[]) => void, ...args: unknown[]) =>
    queueMicrotask(() => callback(...args));
  Object.assign(globalThis, { process: { env, nextTick } });
}
