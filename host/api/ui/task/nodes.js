// What the nodes of a task's graph amount to. A batch is one node however many workers it has, and so is a step in a loop.

import { stepState } from "../widgets/states.js";
import { stateWithin } from "./containers.js";

/** @import { Graph, GraphNode, GraphStep, StepStanding, Task } from "../bodies.js" */

/** A folded node takes the first of these that any of its steps is in, but for handled failures. */
const PRECEDENCE = ["in_progress", "waiting_for_retry", "enqueued", "pending", "cancelled", "complete"];

/**
 * Whether its steps are workers or instances, each with a name of its own.
 * @type {(node: GraphNode) => boolean}
 */
export const isFolded = (node) => node.steps.some((step) => step.name !== node.name);

/** @type {(node: GraphNode) => boolean} */
export const hasHandler = (node) =>
  ["standard", "decision", "deferred_convergence", "batchable", "batch_worker"].includes(node.step_type);

/**
 * Whether it has attempts that take time, and may call the world outside.
 * @type {(node: GraphNode) => boolean}
 */
export const isSandboxed = (node) => hasHandler(node) || node.step_type === "http";

/** @type {(node: GraphNode) => boolean} */
export const onlyWaits = (node) => ["signal", "sleep", "task"].includes(node.step_type);

/** @type {(step: StepStanding) => boolean} */
export const isRunning = (step) => step.current_state === "in_progress" && !step.waiting_for;

/**
 * Whether the task has gone past the step: it is being undone, is in its `finally`, or has ended.
 * @type {(task: Task, node: GraphNode) => boolean}
 */
export const isLeftBehind = ({ completed_at, undoing_to, ending_as }, node) =>
  Boolean(completed_at || (undoing_to && !node.undoes) || (ending_as && !node.is_in_finally));

/**
 * How many failed steps hold the task up.
 * @type {(graph: Graph) => number}
 */
export const failuresOf = ({ task, nodes }) =>
  nodes.filter((node) => !isLeftBehind(task, node)).reduce((sum, node) => sum + tally(node).failed, 0);

/** @type {(node: GraphNode) => string} */
function absentState(node) {
  if (node.passed_over > 0) return "passed_over";
  if (!node.is_undecided) return "skipped";
  return node.is_in_finally ? "pending" : "undecided";
}

/** @type {(nodes: GraphNode[], node: GraphNode) => string} */
export function nodeState(nodes, node) {
  const [first] = node.steps;
  if (!first) return absentState(node);
  if (!isFolded(node)) return stateWithin(nodes, first);
  if (tally(node).failed > 0) return "error";
  const state = PRECEDENCE.find((each) => node.counts[each]);
  if (!state) return node.handled > 0 ? "handled" : "resolved_manually";
  const shown = node.steps.filter((step) => step.current_state === state);
  const [waiting] = shown.filter((step) => step.waiting_for);
  const isMoving = state !== "pending" && shown.some((step) => !step.waiting_for);
  return waiting && !isMoving ? stepState(waiting) : state;
}

/** @param {GraphNode} node */
export function tally({ counts, handled }) {
  return {
    total: Object.values(counts).reduce((sum, each) => sum + each, 0),
    done: (counts.complete ?? 0) + (counts.resolved_manually ?? 0),
    failed: (counts.error ?? 0) - handled,
    handled,
    running: counts.in_progress ?? 0,
  };
}

/**
 * The parts of a bar that shows how far its steps are.
 * @type {(node: GraphNode) => [tone: import("../widgets/states.js").Tone, amount: number][]}
 */
export function progressOf(node) {
  const { done, handled, failed, running } = tally(node);
  return [
    ["good", done],
    ["wait", handled],
    ["bad", failed],
    ["busy", running],
  ];
}

/**
 * Whether the steps after it may go on.
 * @type {(node: GraphNode) => boolean}
 */
export function isDone(node) {
  const { total, done, handled } = tally(node);
  return total + node.passed_over > 0 && done + handled === total;
}

/**
 * Adds its history, if it is among the few steps that the graph has of its node.
 * @type {(node: GraphNode, step: StepStanding) => StepStanding}
 */
export function withHistory(node, step) {
  const known = node.steps.find((each) => each.step_uuid === step.step_uuid);
  return known?.current_state === step.current_state ? { ...known, ...step } : step;
}

/**
 * It changes whenever what the API says of the step may have.
 * @type {(step: GraphStep) => string}
 */
export const versionOf = (step) =>
  `${step.current_state} ${step.state_transitions.at(-1)?.timestamp} ${step.waiting_for?.what}`;

/**
 * What to show until the reader chooses: what is wrong, else what is under way, else what was done last.
 * @type {(nodes: GraphNode[]) => GraphNode | undefined}
 */
export function mostTelling(nodes) {
  // Given no other nodes, an open container is only open, and the step in it is found.
  const stateOf = (/** @type {GraphNode} */ node) => nodeState([], node);
  // The failure that began an undoing is past repair, and the undo's own is not.
  const failedUndo = nodes.find((node) => node.undoes !== null && stateOf(node) === "error");
  if (failedUndo) return failedUndo;
  for (const state of ["error", "waiting_for_retry", "in_progress", "waiting"]) {
    const found = nodes.find((node) => stateOf(node) === state);
    if (found) return found;
  }
  const isOutermost = (/** @type {GraphNode} */ node) => node.parent === null && !node.is_in_finally;
  return nodes.findLast((node) => isOutermost(node) && ["complete", "by_hand"].includes(stateOf(node))) ?? nodes[0];
}
