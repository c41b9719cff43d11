// What a step waits for, in words.

import { count } from "../core/format.js";
import { isEnded, look } from "../widgets/states.js";
import { taskLink, withCode } from "../widgets/values.js";

/** @import { StepStanding, Task, Waiting } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(task: Task, step: StepStanding) => Task["children"]} */
export const childrenOf = (task, step) => task.children.filter((child) => child.step_uuid === step.step_uuid);

/** @type {(children: Task["children"]) => Task["children"]} */
export const unfinished = (children) => children.filter((child) => !isEnded(child.status));

/**
 * `blocked` says which task holds the wait up: the step's own child, or one further down.
 * @type {(task: Task, step: StepStanding, waiting: Waiting) => { what: Child, blocked?: "child" | "descendant" }}
 */
export function awaited(task, step, { kind, what }) {
  if (kind !== "child") return { what: withCode(what) };
  const children = childrenOf(task, step);
  const child = children.find((each) => what.includes(each.task_uuid));
  if (!child) return { what: withCode(what) };
  const named = ["its child task ", taskLink(child.task_uuid), `, which is ${look(child.status).label.toLowerCase()}`];
  if (child.status === "blocked_by_failures") return { what: named, blocked: "child" };
  // The server's words then name the blocked task further down.
  if (what.endsWith("blocked_by_failures")) return { what: withCode(what), blocked: "descendant" };
  // The server names any one of a durable step's children, which need not be the one that it waits for.
  const left = unfinished(children).length;
  return { what: left > 1 ? `one of its ${count(left)} unfinished child tasks` : named };
}
