/** An error's `stack` as Node spells it, beginning with the name and the message. Code that logs it counts on that. */

import { define } from "../define.js";

const frames = Object.getOwnPropertyDescriptor(Error.prototype, "stack") as PropertyDescriptor;
const capture = Reflect.get(Error, "captureStackTrace");

function asInNode(error: object, stack: string): string {
  const lines = stack.replace(
    /^(?:.*\*)?(.*)@(.*)\n/gm,
    (_, name, place) => `\n    at ${name || "<anonymous>"} (${place})`,
  );
  return Error.prototype.toString.call(error) + lines;
}

Object.defineProperty(Error.prototype, "stack", {
  ...frames,
  get() {
    return asInNode(this, frames.get?.call(this));
  },
});

define(Error, {
  captureStackTrace(error: { stack: string }, above?: unknown) {
    capture(error, above);
    error.stack = asInNode(error, error.stack);
  },
});
