// What an operator can do to a step: retry, resolve or complete it, or send its signal.

import { get, path, send, withQuery } from "../core/api.js";
import { callerName, can } from "../core/caller.js";
import { plural } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { ask, checkbox, reasonField, reasonOf, textField } from "../widgets/dialog.js";
import { jsonEditor, schemaEditor } from "../widgets/schema-form.js";
import { hasEnded, isOpen } from "../widgets/states.js";
import { hasHandler, isFolded } from "./nodes.js";
import { declarationOf, stepAddress } from "./sources.js";

/** @import { Graph, GraphNode, Step, StepStanding, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** These shape the rest of the task by their result, so they cannot go without one. @type {Record<string, object>} */
const STEERING = {
  decision: { decision_point_outcome: { type: "create_steps", step_names: [] } },
  batchable: { batch_processing_outcome: { type: "no_batches" } },
};

/** @type {(task: string, step: StepStanding, fields: Record<string, unknown>) => Promise<unknown>} */
const reset = (task, step, fields) =>
  send("PATCH", stepAddress(task, step), { action_type: "reset_for_retry", reset_by: callerName(), ...fields });

/** @type {(node: GraphNode) => string} */
function whatRetryDoes({ step_type, is_durable }) {
  if (step_type === "repeat") return "The loop begins another round, and the task goes on.";
  const journal = is_durable
    ? " With its journal kept, it repeats no write that took effect and no finished wait."
    : "";
  return `The step gets all its attempts again, and the task goes on.${journal}`;
}

/** @type {(task: Task, node: GraphNode, step: StepStanding) => void} */
const askToRetry = (task, node, step) =>
  ask({
    title: `Retry ${step.name}?`,
    text: whatRetryDoes(node),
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
    act: (value) =>
      reset(task.task_uuid, step, {
        reason: reasonOf(value),
        component: value("component") || null,
        clear_checkpoint: value("clear") !== "",
        clear_journal: value("clear_journal") !== "",
      }),
    done: "The step is queued again.",
  });

/**
 * Once a task's `finally` has begun, only its steps can be reset.
 * @type {(task: string, steps: Step[]) => Promise<Step[]>}
 */
async function withoutClosed(task, steps) {
  /** @type {Graph | null} */
  const graph = can("tasks:read") ? await get(path`/v1/tasks/${task}/graph`) : null;
  if (!graph?.task.ending_as) return steps;
  const open = new Set(graph.nodes.filter((node) => node.is_in_finally).map((node) => node.name));
  return steps.filter((step) => open.has(step.worker_of ?? step.name));
}

/** @type {(task: string) => Promise<void>} */
export async function askToRetryFailed(task) {
  /** @type {Step[]} */
  const errors = await get(path`/v1/tasks/${task}/workflow_steps`, { state: "error" });
  const failed = await withoutClosed(
    task,
    errors.filter((step) => !step.is_handled),
  );
  // While a task is being undone, only its undos can be reset.
  const undos = failed.filter((step) => step.name.endsWith(":undo"));
  const left = undos.length > 0 ? undos : failed;
  if (left.length === 0) throw new Error("No step of this task has failed.");
  ask({
    title: `Retry ${plural(left.length, "failed step")}?`,
    text: "Each gets all its attempts again, and goes on from its checkpoint if it has one.",
    fields: reasonField(),
    verb: "Retry",
    // After a refusal, confirming again goes on with the rest.
    act: async (value) => {
      for (let step = left.shift(); step; step = left.shift()) await reset(task, step, { reason: reasonOf(value) });
    },
    done: "The failed steps are queued again.",
  });
}

/** @type {(task: Task, step: StepStanding) => void} */
const askToResolve = (task, step) =>
  ask({
    title: `Resolve ${step.name}?`,
    text: "The steps after it go on, with no result of it. If it is running, it is stopped. This is final.",
    fields: reasonField(),
    verb: "Resolve",
    isFinal: true,
    act: (value) =>
      send("PATCH", stepAddress(task.task_uuid, step), {
        action_type: "resolve_manually",
        resolved_by: callerName(),
        reason: reasonOf(value),
      }),
    done: "The step is resolved.",
  });

/** @type {(task: Task, node: GraphNode, step: StepStanding) => Promise<void>} */
async function askToComplete(task, node, step) {
  const steering = !node.undoes && STEERING[node.step_type];
  const result = steering
    ? jsonEditor("Result", JSON.stringify(steering, null, 2))
    : schemaEditor("Result", (await declarationOf(task, node))?.result_schema);
  ask({
    title: `Complete ${step.name}?`,
    text: "The steps after it go on with this result. If it is running, it is stopped. This is final.",
    fields: [result.element, reasonField()],
    verb: "Complete",
    act: (value) =>
      send("PATCH", stepAddress(task.task_uuid, step), {
        action_type: "complete_manually",
        completed_by: callerName(),
        reason: reasonOf(value),
        completion_data: { result: result.read() },
      }),
    done: "The step is complete.",
  });
}

/** @type {(task: Task, node: GraphNode, step: StepStanding, signal: string) => Promise<void>} */
async function askToSignal(task, node, step, signal) {
  // A durable step's schema is of what its handler returns, and not of its signals.
  const data = schemaEditor("Data", node.is_durable ? null : (await declarationOf(task, node))?.result_schema);
  const address = path`/v1/tasks/${task.task_uuid}/signals/${signal}`;
  ask({
    title: `Send the signal ${signal}`,
    text: node.is_durable
      ? `The handler of ${step.name} gets its data. If that wait has ended by then, the signal is kept for the next.`
      : `Its data becomes the result of ${step.name}. ${isFolded(node) ? "Each signal is used once" : "A signal can be sent once"}.`,
    fields: [data.element, reasonField()],
    verb: "Send",
    act: (value) => send("POST", withQuery(address, { reason: value("reason") }), data.read()),
    done: "The signal is sent.",
  });
}

/** @type {(task: Task, node: GraphNode, step: StepStanding) => Child} */
export function signalButtons(task, node, step) {
  if (task.completed_at || hasEnded(step) || !can("tasks:signal")) return null;
  /** @type {(label: string, signal: string) => Element} */
  const sending = (label, signal) =>
    button(label, () => askToSignal(task, node, step, signal), { icon: "send", classes: "small primary" });
  if (node.is_durable) return step.waiting_for?.signals?.map((signal) => sending(`Send ${signal}`, signal));
  // A name with an expression is known only once its step waits, and in a loop an early signal may go to another instance.
  const isFixed = !isFolded(node) && !node.signal?.includes("${{");
  const signal = step.waiting_for?.signal ?? (isFixed && node.signal);
  return signal && sending("Send signal", signal);
}

/**
 * Whether the task has gone past the step: it is being undone, is in its `finally`, or has ended.
 * @type {(task: Task, node: GraphNode) => boolean}
 */
export const isLeftBehind = ({ completed_at, undoing_to, ending_as }, node) =>
  Boolean(completed_at || (undoing_to && !node.undoes) || (ending_as && !node.is_in_finally));

/** @type {(task: Task, node: GraphNode, step: StepStanding) => Child} */
export function mendButtons(task, node, step) {
  const hasFailed = step.current_state === "error" && !step.is_handled;
  const isHeld = ["start", "stop"].includes(task.waiting_for?.kind ?? "") || isLeftBehind(task, node);
  if (!can("steps:resolve") || isHeld || isOpen(step) || (hasEnded(step) && !hasFailed)) return null;
  const small = { classes: "small" };
  return [
    hasFailed && button("Retry", () => askToRetry(task, node, step), { icon: "retry", classes: "small primary" }),
    button("Complete", () => askToComplete(task, node, step), small),
    (node.undoes !== null || !STEERING[node.step_type]) && button("Resolve", () => askToResolve(task, step), small),
  ];
}
