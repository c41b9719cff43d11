// Repairing a step: retry, resolve or complete it.

import { ifUnchanged, path, send } from "../core/api.js";
import { callerName, can } from "../core/caller.js";
import { plural } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { attribution, checkbox, reasonField, reasonOf, textField } from "../widgets/fields.js";
import { schemaEditor } from "../widgets/schema-form.js";
import { hasEnded, isOpen } from "../widgets/states.js";
import { branchEditorOf } from "./branch-editors.js";
import { failuresOf, hasHandler, isLeftBehind, isRunning } from "./nodes.js";
import { declarationOf } from "./sources.js";
import { guardedRepair, taskNow } from "./staleness.js";
import { childrenOf, unfinished } from "./waits.js";

/** @import { Graph, GraphNode, StepStanding, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(graph: Graph, step: StepStanding) => string} */
function whatElseHolds(graph, step) {
  const others = failuresOf(graph) - Number(step.current_state === "error");
  return others > 0 ? ` The task also needs the repair of ${plural(others, "other failed step")}.` : "";
}

/** @type {(task: Task, step: StepStanding) => string} */
function whatIsStopped(task, step) {
  const children = unfinished(childrenOf(task, step)).length;
  const own = isRunning(step) ? " It is running now, and is stopped." : step.waiting_for ? " Its wait ends." : "";
  const unrun = step.attempts === 0 && !own ? " It has not run, and never will." : "";
  return own + unrun + (children > 0 ? ` This cancels ${plural(children, "unfinished child task")}.` : "");
}

/** @type {(node: GraphNode) => string} */
function whatRetryDoes({ step_type, is_durable, undoes }) {
  if (step_type === "repeat") return "The loop begins another round.";
  if (step_type === "task") return "The step starts a new child task.";
  if (undoes !== null) return "The undo gets all its attempts again. The later undos follow it.";
  const journal = is_durable
    ? " With its journal kept, it repeats no write that took effect and no finished wait."
    : "";
  return `The step gets all its attempts again.${journal}`;
}

/** @type {(graph: Graph, node: GraphNode, step: StepStanding) => void} */
const askToRetry = (graph, node, step) =>
  ask({
    title: `Retry ${step.name}?`,
    text: whatRetryDoes(node) + whatElseHolds(graph, step),
    fields: [
      reasonField(),
      can("templates:write") &&
        hasHandler(node) &&
        !node.worker &&
        textField(
          "Fixed component",
          "component",
          { placeholder: "The same as before" },
          "The name or digest of an uploaded build.",
        ),
      node.is_durable && checkbox("Clear its journal, and make its calls again, also the writes", "clear_journal"),
      hasHandler(node) &&
        checkbox(`Start afresh, without its checkpoint${node.is_durable ? " or journal" : ""}`, "clear"),
    ],
    verb: "Retry",
    ...guardedRepair(graph.task, step, (value) => ({
      action_type: "reset_for_retry",
      reset_by: callerName(),
      reason: reasonOf(value),
      component: value("component") || null,
      clear_checkpoint: value("clear") !== "",
      clear_journal: value("clear_journal") !== "",
    })),
    done: "The step is queued again.",
  });

/**
 * The server resets them in one commit, so either all are retried or none is.
 * @type {(graph: Graph) => void}
 */
export function askToRetryFailed(graph) {
  const [{ task }, failed] = [graph, failuresOf(graph)];
  if (failed === 0) throw new Error("No failed step holds this task up now.");
  ask({
    title: `Retry ${plural(failed, task.undoing_to && !task.ending_as ? "failed undo" : "failed step")}?`,
    text: `Each gets all its attempts again on the task's own revision, ${task.revision}, and goes on from its checkpoint if it has one.`,
    fields: reasonField(),
    verb: "Retry",
    act: (value) => send("POST", path`/v1/tasks/${task.task_uuid}/retry`, attribution(value), ifUnchanged(task)),
    whenStale: taskNow(task),
    done: "The failed steps are queued again.",
  });
}

/** @type {(node: GraphNode) => string} */
function whatResolvingDoes({ undoes, can_be_undone }) {
  if (undoes !== null) return `The later undos go on without this one, so undo ${undoes} some other way.`;
  return `The steps after it go on, with no result of it.${can_be_undone ? " It is then never undone." : ""}`;
}

/** @type {(graph: Graph, node: GraphNode, step: StepStanding) => void} */
const askToResolve = (graph, node, step) =>
  ask({
    title: `Resolve ${step.name}?`,
    text: [whatResolvingDoes(node), whatIsStopped(graph.task, step), whatElseHolds(graph, step)],
    fields: reasonField(),
    verb: "Resolve",
    isFinal: true,
    ...guardedRepair(graph.task, step, (value) => ({
      action_type: "resolve_manually",
      resolved_by: callerName(),
      reason: reasonOf(value),
    })),
    done: "The step is resolved.",
  });

/** @type {(graph: Graph, node: GraphNode, step: StepStanding) => Promise<void>} */
async function askToComplete(graph, node, step) {
  const { task, nodes } = graph;
  const result =
    branchEditorOf(node)?.(nodes, node) ?? schemaEditor("Result", (await declarationOf(task, node))?.result_schema);
  ask({
    title: `Complete ${step.name}?`,
    text: ["The steps after it go on with this result.", whatIsStopped(task, step), whatElseHolds(graph, step)],
    fields: [result.element, reasonField()],
    verb: "Complete",
    ...guardedRepair(task, step, (value) => ({
      action_type: "complete_manually",
      completed_by: callerName(),
      reason: reasonOf(value),
      completion_data: { result: result.read() },
    })),
    done: "The step is complete.",
  });
}

/** @type {(graph: Graph, node: GraphNode, step: StepStanding) => Child} */
export function repairButtons(graph, node, step) {
  const { task } = graph;
  const hasFailed = step.current_state === "error" && !step.is_handled;
  const isHeld = ["start", "stop"].includes(task.waiting_for?.kind ?? "") || isLeftBehind(task, node);
  if (!can("steps:resolve") || isHeld || isOpen(step) || (hasEnded(step) && !hasFailed)) return null;
  const small = { classes: "small" };
  return [
    hasFailed && button("Retry", () => askToRetry(graph, node, step), { icon: "retry", classes: "small primary" }),
    button("Complete", () => askToComplete(graph, node, step), small),
    !branchEditorOf(node) && button("Resolve", () => askToResolve(graph, node, step), small),
  ];
}
