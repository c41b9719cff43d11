// How the groups and loops of a task's graph hold their steps.

import { here } from "../core/router.js";
import { hasEnded, isOpen, stepState } from "../widgets/states.js";

/** @import { GraphNode, StepStanding } from "../bodies.js" */

/**
 * The groups and loops that it is in, the innermost first.
 * @type {(nodes: GraphNode[], node: GraphNode) => GraphNode[]}
 */
export function containersOf(nodes, node) {
  const parent = node.parent !== null && nodes.find((each) => each.name === node.parent);
  return parent ? [parent, ...containersOf(nodes, parent)] : [];
}

/**
 * The name that `node` has in the instance that `step` is in: `invoices.*.render` beside `invoices.3.send` is
 * `invoices.3.render`.
 * @type {(node: GraphNode, step: StepStanding) => string}
 */
export function nameBeside(node, step) {
  if (node.parent === null) return node.name;
  const parts = step.name.replace(/:undo$/, "").split(".");
  return node.name
    .split(".")
    .map((part, at) => (part === "*" ? parts[at] : part))
    .join(".");
}

/**
 * `name` is of the node's one step, or of one of its workers or instances.
 * @type {(node: GraphNode, name?: string) => string}
 */
export const selecting = (node, name) =>
  here({ step: node.name, worker: name !== node.name && name, state: null, offset: null, only: null, entry: null });

/**
 * An open group or loop does nothing itself, so it takes the state of what is in it, as far as the graph shows that.
 * @type {(nodes: GraphNode[], step: StepStanding) => string}
 */
export function stateWithin(nodes, step) {
  if (!isOpen(step)) return stepState(step);
  const inside = nodes.flatMap((node) => node.steps).filter((each) => each.name.startsWith(`${step.name}.`));
  if (inside.some((each) => stepState(each) === "error")) return "blocked_by_failures";
  const states = inside.filter((each) => !hasEnded(each)).map(stepState);
  if (states.includes("in_progress") || states.includes("enqueued")) return "steps_in_process";
  return states.includes("waiting") || states.includes("waiting_for_retry") ? "waiting" : "steps_open";
}
