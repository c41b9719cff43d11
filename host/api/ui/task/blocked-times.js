// When a batch, a group or a loop stood still because a step of it had failed.

import { instant } from "../core/format.js";
import { isContainer } from "../graph/nesting.js";
import { containersOf } from "./containers.js";
import { tally } from "./nodes.js";

/** @import { Graph, GraphNode, Transition } from "../bodies.js" */
/** @typedef {{ from: number, to: number }} Interval `to` is infinite while it lasts. */

/** @type {(path: Transition[], ...states: string[]) => Interval[]} */
const timesIn = (path, ...states) =>
  path.flatMap(({ to_state, timestamp }, at) => {
    const next = path[at + 1];
    return states.includes(to_state) ? { from: instant(timestamp), to: next ? instant(next.timestamp) : Infinity } : [];
  });

/** @type {<Part extends Interval>(parts: Part[], holes: Interval[]) => Part[]} */
export const without = (parts, holes) =>
  holes.reduce(
    (left, hole) =>
      left.flatMap((part) => {
        if (hole.to <= part.from || part.to <= hole.from) return part;
        const sides = [
          { ...part, to: hole.from },
          { ...part, from: hole.to },
        ];
        return sides.filter((side) => side.from < side.to);
      }),
    parts,
  );

/**
 * The graph has the histories of only a few steps of each node. For a larger one, the task's own blocks stand in.
 * @type {(graph: Graph, node: GraphNode) => Interval[]}
 */
export function blockedTimes({ nodes, state_transitions }, node) {
  const inside = isContainer(node) ? nodes.filter((each) => containersOf(nodes, each).includes(node)) : [];
  const members = [node, ...inside];
  if (members.some((each) => each.steps.length < tally(each).total)) {
    return timesIn(state_transitions, "blocked_by_failures");
  }
  /** @type {(among: GraphNode[], ...states: string[]) => Interval[]} */
  const times = (among, ...states) =>
    among
      .flatMap((each) => each.steps)
      .flatMap((step) =>
        step.is_handled && states.includes("error") ? [] : timesIn(step.state_transitions, ...states),
      );
  const runners = members.filter((each) => !isContainer(each));
  return without(times(members, "error"), times(runners, "enqueued", "in_progress"));
}
