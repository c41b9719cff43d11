// Says why a step of the template has no run in a task, or fewer than its loop has instances.

import { plural } from "../core/format.js";
import { isLoop } from "../graph/nesting.js";
import { code } from "../widgets/values.js";
import { containersOf } from "./containers.js";

/** @import { Graph, GraphNode } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(node: GraphNode) => Child} */
export const timesPassedOver = ({ passed_over, when }) =>
  passed_over > 0 && [`It was passed over ${plural(passed_over, "time")}, as `, code(when), " was false."];

/** @type {(graph: Graph, node: GraphNode) => Child} */
export function whyAbsent({ task, nodes }, node) {
  const containers = containersOf(nodes, node);
  const loop = containers.find(isLoop);
  if (node.passed_over > 0) {
    if (loop) return timesPassedOver(node);
    return ["It was passed over, as ", code(node.when), " was false. It has no result, and holds nothing up."];
  }
  const passed = containers.find((each) => each.passed_over > 0 && each.steps.length === 0);
  if (passed) return ["It never runs: ", code(passed.name), " was passed over, as ", code(passed.when), " was false."];
  if (node.is_in_finally && !task.ending_as && nodes.every((each) => !each.is_in_finally || each.steps.length === 0)) {
    return [
      "It is in ",
      code("finally"),
      task.completed_at ? ", which did not run." : ", which runs when the task is about to end.",
    ];
  }
  if (loop && loop.steps.length > 0 && nodes.some((each) => each.parent === loop.name && each.steps.length === 0)) {
    const nothing = loop.step_type === "repeat" ? "round" : "item";
    return [code(loop.name), node.is_undecided ? ` has no ${nothing} yet.` : ` had no ${nothing}.`];
  }
  if (!node.is_undecided) {
    return containers.length > 0
      ? "It never runs: its path was not taken, or its group ended first."
      : "It never runs: a decision or a batch's plan did not take this path.";
  }
  if (task.completed_at) return "The task ended before it was known whether this step would run.";
  return "Whether it runs depends on a decision that is not made, or a batch that is not planned.";
}
