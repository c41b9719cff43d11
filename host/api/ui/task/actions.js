// What an operator can do to a whole task.

import { path, send, withQuery } from "../core/api.js";
import { callerName, can } from "../core/caller.js";
import { pretty } from "../core/json.js";
import { navigate } from "../core/router.js";
import { button } from "../widgets/controls.js";
import { ask, checkbox, reasonField, reasonOf } from "../widgets/dialog.js";
import { jsonEditor } from "../widgets/schema-form.js";
import { look } from "../widgets/states.js";
import { withCode } from "../widgets/values.js";

/** @import { Graph, Task, TemplateName } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(template: TemplateName, request: Record<string, unknown>) => Promise<void>} */
export async function submit({ namespace, name, version }, request) {
  const labels = { initiator: callerName(), source_system: "dashboard" };
  /** @type {Task} */
  const task = await send("POST", "/v1/tasks", { namespace, name, version, ...labels, ...request });
  if (can("tasks:read")) await navigate(path`/ui/tasks/${task.task_uuid}`);
}

/** @type {(task: Task) => void} */
function askToRunAgain(task) {
  const context = jsonEditor("Context", pretty(task, "context"));
  // Without a key of its own, the same context would be refused as a duplicate. One key for each dialog makes
  // confirming twice harmless.
  const idempotency_key = `again:${crypto.getRandomValues(new BigUint64Array(1))[0]?.toString(36)}`;
  const { tags, priority, correlation_id } = task;
  ask({
    title: "Run this task again?",
    text: `A new task runs every step, with the latest revision of version ${task.version}. This one stays as it is.`,
    fields: context.element,
    verb: "Run again",
    act: () => submit(task, { context: context.read(), idempotency_key, tags, priority, correlation_id }),
    done: "The new task is submitted.",
  });
}

/**
 * While `finally` runs, the server refuses every other way of ending the task.
 * @type {(task: Task, endingAs: string) => void}
 */
const askToForce = (task, endingAs) =>
  ask({
    title: "Force this task to end?",
    text: withCode(
      `The task is in its \`finally\`, and will then end as ${look(endingAs).label.toLowerCase()}. A forced cancel ` +
        "stops those steps, so their cleanup may stay undone, and the task ends at once as cancelled. This is final.",
    ),
    fields: reasonField(),
    verb: "Force the cancel",
    isFinal: true,
    act: (value) =>
      send("DELETE", withQuery(path`/v1/tasks/${task.task_uuid}`, { reason: reasonOf(value), force: true })),
    done: "The task is cancelled.",
  });

/** @type {(graph: Graph) => Child} */
export function taskActions({ task, nodes }) {
  const address = path`/v1/tasks/${task.task_uuid}`;
  const hasUndos = !task.undoing_to && nodes.some((node) => node.can_be_undone);
  const fields = () => [reasonField(), hasUndos && checkbox("First undo the steps that have completed", "compensate")];
  /** @type {(value: (field: string) => string) => { reason: string, compensate: boolean }} */
  const how = (value) => ({ reason: reasonOf(value), compensate: value("compensate") !== "" });
  const hasFinally = nodes.some((node) => node.is_in_finally);
  /** @type {(text: string) => Child} */
  const ending = (text) =>
    withCode(`${text}${hasFinally ? " If any step has begun, its `finally` runs before it ends." : ""} This is final.`);

  const askToCancel = () =>
    ask({
      title: "Cancel this task?",
      text: ending("For a task that is no longer wanted. Its unfinished steps are stopped."),
      fields: [fields(), hasFinally && checkbox("Force it: end at once, without its finally", "force")],
      verb: "Cancel the task",
      isFinal: true,
      act: (value) => send("DELETE", withQuery(address, { ...how(value), force: value("force") !== "" })),
      done: "The task is being cancelled.",
    });
  const askToGiveUp = () =>
    ask({
      title: "Give up on this task?",
      text: ending("For a task that will not be repaired. It ends as failed."),
      fields: fields(),
      verb: "Give up",
      isFinal: true,
      act: (value) => send("POST", `${address}/give_up`, how(value)),
      done: "The task is given up.",
    });
  const askToResolve = () =>
    ask({
      title: "Resolve this task?",
      text: ending("For a task whose work was done some other way. Its unfinished steps are cancelled."),
      fields: reasonField(),
      verb: "Resolve the task",
      isFinal: true,
      act: (value) => send("POST", `${address}/resolve`, { reason: reasonOf(value) }),
      done: "The task is resolved.",
    });

  const { ending_as } = task;
  const isOpen = !task.completed_at && !ending_as;
  return [
    can("tasks:create") && button("Run again", () => askToRunAgain(task), { icon: "play" }),
    isOpen && can("tasks:resolve") && button("Resolve task", askToResolve),
    isOpen && task.status === "blocked_by_failures" && can("tasks:cancel") && button("Give up", askToGiveUp),
    isOpen && can("tasks:cancel") && button("Cancel", askToCancel, { icon: "cancelled" }),
    ending_as && can("tasks:cancel") && button("Cancel", () => askToForce(task, ending_as), { icon: "cancelled" }),
  ];
}
