// What ending a task does to it, in its present state.

import { plural } from "../core/format.js";
import { notice } from "../widgets/panels.js";
import { look } from "../widgets/states.js";
import { code, withCode, withCommas } from "../widgets/values.js";
import { whyStopped } from "./facts.js";
import { isDone, isSandboxed, tally } from "./nodes.js";
import { unfinished } from "./waits.js";

/** @import { Graph, GraphNode } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const NAMES_SHOWN = 8;

/** @type {(nodes: GraphNode[]) => Child} */
const names = (nodes) => [
  withCommas(nodes.slice(0, NAMES_SHOWN).map((node) => code(node.name))),
  nodes.length > NAMES_SHOWN && ` and ${nodes.length - NAMES_SHOWN} more`,
];

/** @type {(graph: Graph) => Child} */
export function whatStops({ task, nodes }) {
  const running = nodes.filter((node) => isSandboxed(node) && tally(node).running > 0);
  const children = unfinished(task.children).length;
  return [
    running.length > 0 && [" It stops what is under way: ", names(running), "."],
    children > 0 && ` It cancels ${plural(children, "unfinished child task")}.`,
    task.parent && " It has a parent, which may be waiting for its result.",
    !task.ending_as &&
      nodes.some((node) => node.is_in_finally) &&
      withCode(" If any step has begun, its `finally` runs before it ends."),
    " This is final.",
  ];
}

/**
 * Ending a task that is being undone drops the undos that are left.
 * @type {(graph: Graph) => Child}
 */
export function droppedUndos({ task, nodes }) {
  if (!task.undoing_to || task.ending_as) return null;
  const undone = new Set(nodes.filter(isDone).map((node) => node.undoes));
  const left = nodes.filter((node) => node.can_be_undone && node.counts.complete && !undone.has(node.name));
  return notice("bad", "alert", "The task is being undone, and this drops the undos that are left", [
    left.length > 0 && ["What these steps did then stays done: ", names(left), ". "],
    `Left to finish, the task ends as ${look(task.undoing_to).label.toLowerCase()}. `,
    whyStopped(task),
  ]);
}
