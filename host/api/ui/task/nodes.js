// What the nodes of a task's graph amount to. A batch is one node, however many workers it has.

import { count, duration, instant } from "../core/format.js";
import { here } from "../core/router.js";
import { look, stepState } from "../widgets/states.js";

/** @import { GraphNode, GraphStep } from "../bodies.js" */
/** @import { Box } from "../graph/drawing.js" */

/** A batch takes the first of these that any worker is in. */
const PRECEDENCE = ["error", "in_progress", "waiting_for_retry", "enqueued", "pending", "cancelled", "complete"];

/** @type {(node: GraphNode) => boolean} */
export const isBatch = (node) => node.step_type === "batch_worker" && node.steps.length > 0;

/** @type {(node: GraphNode) => boolean} */
export const hasHandler = (node) => !["signal", "sleep", "task"].includes(node.step_type);

/** @type {(node: GraphNode) => string} */
export function nodeState(node) {
  const [step] = node.steps;
  if (!step) return node.is_skipped ? "skipped" : "undecided";
  return isBatch(node) ? (PRECEDENCE.find((state) => node.counts[state]) ?? "resolved_manually") : stepState(step);
}

/** @param {GraphNode} node */
export function tally({ counts }) {
  return {
    total: Object.values(counts).reduce((sum, each) => sum + each, 0),
    done: (counts.complete ?? 0) + (counts.resolved_manually ?? 0),
    failed: counts.error ?? 0,
    running: counts.in_progress ?? 0,
  };
}

/**
 * It changes whenever what the API says of the step may have.
 * @type {(step: GraphStep) => string}
 */
export const versionOf = (step) => `${step.current_state} ${step.state_transitions.at(-1)?.timestamp}`;

/**
 * Of its latest run, so far.
 * @type {(step: GraphStep) => number | undefined}
 */
function runTime({ state_transitions: path }) {
  const at = path.findLastIndex((hop) => hop.to_state === "in_progress");
  const [began, ended] = [path[at], path[at + 1]];
  return began && (ended ? instant(ended.timestamp) : Date.now()) - instant(began.timestamp);
}

/** @type {(node: GraphNode, label: string) => string} */
function caption(node, label) {
  const [step] = node.steps;
  if (isBatch(node)) {
    const { done, failed, total } = tally(node);
    // A large batch has no room for all three numbers.
    if (failed && total >= 1000) return `${count(failed)} of ${count(total)} failed`;
    return `${count(done)} of ${count(total)}${failed ? ` · ${count(failed)} failed` : " done"}`;
  }
  if (!step) return label;
  if (step.waiting_for) return `Waiting · ${step.waiting_for.kind.replace("_", " ")}`;
  if (step.current_state === "waiting_for_retry") return `${label} · ${step.attempts} of ${step.max_attempts} failed`;
  if (step.attempts > 1) return `${label} · attempt ${step.attempts}`;
  const ms = hasHandler(node) ? runTime(step) : undefined;
  return ms !== undefined && ["complete", "in_progress"].includes(step.current_state)
    ? `${label} · ${duration(ms)}`
    : label;
}

/** @type {(node: GraphNode, worker?: string) => string} */
export const selecting = (node, worker) => here({ step: node.name, worker, state: null, offset: null });

/** @type {(node: GraphNode) => Box} */
export function boxOf(node) {
  const { label, tone, icon } = look(nodeState(node));
  const { total, done, failed, running } = tally(node);
  /** @type {Box["progress"]} */
  const progress = [
    ["good", done / total],
    ["bad", failed / total],
    ["busy", running / total],
  ];
  return {
    name: node.name,
    dependencies: node.dependencies,
    kind: node.undoes && !isBatch(node) ? "undo" : node.step_type,
    caption: caption(node, label),
    href: selecting(node),
    tone,
    icon,
    isDimmed: node.steps.length === 0,
    isDone: total > 0 && done === total,
    progress: isBatch(node) ? progress : undefined,
  };
}

/**
 * What to show until the reader chooses: what is wrong, else what is under way, else what was done last.
 * @type {(nodes: GraphNode[]) => GraphNode | undefined}
 */
export function mostTelling(nodes) {
  for (const state of ["error", "waiting_for_retry", "in_progress", "waiting"]) {
    const found = nodes.find((node) => nodeState(node) === state);
    if (found) return found;
  }
  return nodes.findLast((node) => nodeState(node) === "complete") ?? nodes[0];
}
