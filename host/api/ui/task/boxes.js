// The boxes of a task's drawing, each with a few words on how far its step is.

import { count, duration, instant, plural, relative } from "../core/format.js";
import { notesOf } from "../graph/face.js";
import { isLoop, nest } from "../graph/nesting.js";
import { completedBy, hasEnded, isOpen, lacksWorker, look, stepState } from "../widgets/states.js";
import { containersOf, selecting } from "./containers.js";
import { isDone, isFolded, isSandboxed, nodeState, progressOf, tally } from "./nodes.js";

/** @import { GraphNode, GraphStep } from "../bodies.js" */
/** @import { Box } from "../graph/drawing.js" */
/** @import { Nested } from "../graph/nesting.js" */

/**
 * Of its latest run, so far.
 * @type {(step: GraphStep) => number | undefined}
 */
function runTime({ state_transitions: path }) {
  const at = path.findLastIndex((hop) => hop.to_state === "in_progress");
  const [began, ended] = [path[at], path[at + 1]];
  return began && (ended ? instant(ended.timestamp) : Date.now()) - instant(began.timestamp);
}

/** @type {(node: GraphNode, state: string) => string} */
function countCaption(node, state) {
  const { done, failed, handled, total } = tally(node);
  const [number, word] = failed ? [failed, "failed"] : [handled, "handled"];
  // A large batch has no room for all three numbers.
  if (number && total >= 1000) return `${count(number)} of ${count(total)} ${word}`;
  const share = `${count(done)} of ${count(total)}`;
  if (number) return `${share} · ${count(number)} ${word}`;
  if (state === "waiting") return `${share} · waiting`;
  return node.passed_over > 0 ? `${share} · ${count(node.passed_over)} passed over` : `${share} done`;
}

/** @type {(round: number, step: GraphStep, label: string) => string} */
function roundCaption(round, step, label) {
  const due = step.waiting_for?.kind === "sleep" && step.waiting_for.until;
  if (due) return `Round ${count(round)} ${instant(due) > Date.now() ? relative(due) : "is due"}`;
  if (step.current_state === "complete") return `${label} · ${plural(round, "round")}`;
  // One that was stopped between two rounds has the number of a round that never began.
  return hasEnded(step) && stepState(step) !== "error" ? label : `${label} · round ${count(round)}`;
}

/** @type {(node: GraphNode, step: GraphStep, label: string) => string} */
function stepCaption(node, step, label) {
  if (node.round !== null) return roundCaption(node.round, step, label);
  if (isOpen(step) || completedBy(step)) return label;
  if (lacksWorker(step.waiting_for)) return "Waiting · no worker";
  if (step.waiting_for) return `Waiting · ${step.waiting_for.kind.replace("_", " ")}`;
  if (step.current_state === "waiting_for_retry") return `${label} · ${step.attempts} of ${step.max_attempts} failed`;
  if (step.attempts > 1 && !step.is_handled) return `${label} · attempt ${step.attempts}`;
  const ms = isSandboxed(node) ? runTime(step) : undefined;
  return ms !== undefined && ["complete", "in_progress"].includes(step.current_state)
    ? `${label} · ${duration(ms)}`
    : label;
}

/** @type {(nodes: GraphNode[], nested: Nested<GraphNode>) => Box} */
function boxOf(nodes, { label, head, layers, members }) {
  const state = nodeState(nodes, head);
  const { label: word, tone, icon } = look(state);
  const [step] = head.steps;
  // A `for_each` counts its items, over all its own instances if it has any.
  const counted = [head.step_type === "for_each" ? layers[1] : undefined, head].find((node) => node && isFolded(node));
  const total = counted ? tally(counted).total : 0;
  const isEmpty = head.step_type === "for_each" && state === "complete";
  // An undo stands outside all groups, and its original may be deep in one.
  const original = head.undoes !== null && nodes.find((node) => node.name === head.undoes);
  return {
    name: head.name,
    label:
      original && original.parent !== null
        ? `${original.name
            .replace(/(\.\*)+$/, "")
            .split(".")
            .at(-1)}:undo`
        : label,
    dependencies: original ? [(containersOf(nodes, original).at(-1) ?? original).name] : head.dependencies,
    members: members.map((member) => boxOf(nodes, member)),
    kind: head.undoes && head.step_type !== "batch_worker" ? "undo" : head.step_type,
    caption: counted
      ? countCaption(counted, state)
      : isEmpty
        ? "No items"
        : step
          ? stepCaption(head, step, word)
          : word,
    notes: layers.flatMap(notesOf),
    href: selecting(head),
    tone,
    icon,
    isInFinally: head.is_in_finally,
    isStacked: isLoop(head) || head.step_type === "batch_worker" || (head.undoes !== null && isFolded(head)),
    isDimmed: !step,
    isDone: isDone(head),
    progress: counted && progressOf(counted).map(([part, amount]) => [part, amount / total]),
  };
}

/** @type {(nodes: GraphNode[]) => Box[]} */
export const boxesOf = (nodes) => nest(nodes).map((nested) => boxOf(nodes, nested));
