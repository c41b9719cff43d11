// What an operator can do to a whole task.

import { path, send, withQuery } from "../core/api.js";
import { callerName, can } from "../core/caller.js";
import { pretty } from "../core/json.js";
import { navigate } from "../core/router.js";
import { button } from "../widgets/controls.js";
import { ask, checkbox, reasonField, reasonOf } from "../widgets/dialog.js";
import { jsonEditor } from "../widgets/schema-form.js";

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

/** @type {(graph: Graph) => Child} */
export function taskActions({ task, nodes }) {
  const address = path`/v1/tasks/${task.task_uuid}`;
  const hasUndos = !task.undoing_to && nodes.some((node) => node.can_be_undone);
  const fields = () => [reasonField(), hasUndos && checkbox("First undo the steps that have completed", "compensate")];
  /** @type {(value: (field: string) => string) => { reason: string, compensate: boolean }} */
  const how = (value) => ({ reason: reasonOf(value), compensate: value("compensate") !== "" });

  const askToCancel = () =>
    ask({
      title: "Cancel this task?",
      text: "For a task that is no longer wanted. Its unfinished steps are stopped. This is final.",
      fields: fields(),
      verb: "Cancel the task",
      isFinal: true,
      act: (value) => send("DELETE", withQuery(address, how(value))),
      done: "The task is being cancelled.",
    });
  const askToGiveUp = () =>
    ask({
      title: "Give up on this task?",
      text: "For a task that will not be repaired. It ends as failed. This is final.",
      fields: fields(),
      verb: "Give up",
      isFinal: true,
      act: (value) => send("POST", `${address}/give_up`, how(value)),
      done: "The task is given up.",
    });
  const askToResolve = () =>
    ask({
      title: "Resolve this task?",
      text: "For a task whose work was done some other way. Its unfinished steps are cancelled. This is final.",
      fields: reasonField(),
      verb: "Resolve the task",
      isFinal: true,
      act: (value) => send("POST", `${address}/resolve`, { reason: reasonOf(value) }),
      done: "The task is resolved.",
    });

  const isOpen = !task.completed_at;
  return [
    can("tasks:create") && button("Run again", () => askToRunAgain(task), { icon: "play" }),
    isOpen && can("tasks:resolve") && button("Resolve task", askToResolve),
    task.status === "blocked_by_failures" && can("tasks:cancel") && button("Give up", askToGiveUp),
    isOpen && can("tasks:cancel") && button("Cancel", askToCancel, { icon: "cancelled" }),
  ];
}
