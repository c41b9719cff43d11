// What a template says that a step does.

import { h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { payload } from "./values.js";

/** @import { DeclaredStep } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(step: DeclaredStep) => string | undefined} */
export function requestLine({ control }) {
  if (!control?.http) return undefined;
  const method = control.http.method ?? "GET";
  return `${method.includes("${{") ? method : method.toUpperCase()} ${control.http.url}`;
}

/** @type {(step: DeclaredStep) => string} */
export function whatItDoes(step) {
  const { type, wait, handler } = step;
  if (type === "value") return "Gives a value";
  if (!wait) return requestLine(step)?.replace(/ https?:\/\//, " ") ?? handler.callable;
  if (wait.signal) return `Signal ${wait.signal.name}`;
  if (wait.task) return `Starts ${wait.task.template.namespace}/${wait.task.template.name}`;
  return wait.sleep_seconds ? `Sleeps ${duration(wait.sleep_seconds * 1000)}` : `Sleeps until ${wait.sleep_until}`;
}

/**
 * The JSON that the template gives it, with no expression filled in.
 * @type {(step: DeclaredStep) => Child}
 */
export function writtenBlocks({ type, handler, control, wait }) {
  /** @type {(text: string) => Element} */
  const title = (text) => h("h3", {}, text);
  return [
    Object.keys(handler.initialization).length > 0 && [title("Initialization"), payload(handler, "initialization")],
    control?.with && [title("Laid over the context, as written"), payload(control, "with")],
    control?.http && [title("Request, as written"), payload(control, "http")],
    control && type === "value" && [title("Value, as written"), payload(control, "value")],
    wait?.task?.context && [title("The child's context, as written"), payload(wait.task, "context")],
  ];
}
