/** What the sandbox or this build has not got raises where it is used, and says what to do. */

import type { Outline } from "./outline.js";

const ON_A_WORKER = "run the step on a worker, with `worker:`";

const ALTERNATIVES: [modules: RegExp, remedy: string][] = [
  [/^fs\b/, "use `context.files`"],
  [/^(?:https?|http2|net|tls|dns)\b/, "use `fetch`, `https.request` or `context.sql`"],
  [/^zlib$/, "use gzip"],
  [/^perf_hooks$/, "use the global `performance`"],
];

class UnsupportedError extends Error {
  override name = "UnsupportedError";
}

export function unsupported(what: string, remedy = "use a package that does it in JavaScript alone"): Error {
  return new UnsupportedError(`the sandbox does not have ${what}; ${remedy}, or ${ON_A_WORKER}`);
}

/** `setting` is a key of `stepwell` in package.json. */
export function leftOut(what: string, setting: "include" | "locales", entry: string): string {
  const remedy = `"stepwell": { "${setting}": [${JSON.stringify(entry)}] }`;
  return `this build left out ${what}, as it did not find it in the code; add ${remedy} to package.json`;
}

/** A function, rather than an arrow, as packages extend what they take for a class. */
export function refusal(what: string, remedy?: string): () => never {
  return function refuse() {
    throw unsupported(what, remedy);
  };
}

/** Not enumerable, so that code which copies its owner's members passes it by. It can still be assigned. */
export function raiseOnRead(owner: object, name: string, error: () => Error): void {
  Object.defineProperty(owner, name, {
    configurable: true,
    enumerable: false,
    get() {
      throw error();
    },
    set(value) {
      Object.defineProperty(this, name, { value, writable: true, configurable: true });
    },
  });
}

/** Each is a path from the global object. Where the engine has something there, it would give wrong values. */
export function withhold(paths: string[]): void {
  for (const path of paths) {
    const steps = path.split(".");
    const name = steps.pop() as string;
    const owner = steps.reduce((at, step) => at && Object.getOwnPropertyDescriptor(at, step)?.value, globalThis);
    const entry = steps.includes("prototype") ? name : path;
    const error = () => new ReferenceError(leftOut(`\`${entry}\``, "include", entry));
    if (!owner) continue;
    if (!steps.includes("prototype")) raiseOnRead(owner, name, error);
    else {
      const value = () => {
        throw error();
      };
      Object.defineProperty(owner, name, { value, writable: true, configurable: true });
    }
  }
}

export function completeModule(name: string, given: object | undefined, outline: Outline): object {
  const module: Record<string, unknown> = Object(given);
  const remedy = ALTERNATIVES.find(([modules]) => modules.test(name))?.[1];
  const lacks = (member: string) => !(member in module);
  const describe = (member: string) => `\`${member}\` of Node's \`${name}\``;
  for (const [member, value] of Object.entries(outline.data)) if (lacks(member)) module[member] = value;
  if (outline.promises && lacks("promises")) module.promises = completeModule(`${name}/promises`, {}, outline.promises);
  for (const member of outline.functions?.filter(lacks) ?? []) {
    const refuse = refusal(describe(member), remedy);
    // A caller that can do without a file catches the promise's rejection.
    module[member] = name.endsWith("/promises") && /^[a-z]/.test(member) ? async () => refuse() : refuse;
  }
  for (const member of outline.values?.filter(lacks) ?? []) {
    raiseOnRead(module, member, () => unsupported(describe(member), remedy));
  }
  return module;
}
