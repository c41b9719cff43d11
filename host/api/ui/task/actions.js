// What an operator can do to a whole task.

import { ifUnchanged, path, send, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { pretty } from "../core/json.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { attribution, checkbox, reasonField } from "../widgets/fields.js";
import { jsonEditor } from "../widgets/schema-form.js";
import { look } from "../widgets/states.js";
import { withCode } from "../widgets/values.js";
import { droppedUndos, whatStops } from "./consequences.js";
import { taskNow } from "./staleness.js";
import { SUBMITTING, submit } from "./submission.js";

/** @import { Graph, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "../widgets/fields.js" */

/** @type {(task: Task) => void} */
function askToRunAgain(task) {
  const context = jsonEditor("Context", pretty(task, "context"));
  const { tags, priority, correlation_id } = task;
  const fate = task.completed_at ? "This one stays as it is." : "This one has not ended, and goes on beside it.";
  ask({
    ...SUBMITTING,
    title: "Run this task again?",
    text: `A new task runs every step, with the current revision of version ${task.version}. ${fate}`,
    fields: context.element,
    verb: "Run again",
    // Without a key of its own, the same context would be refused as a duplicate.
    act: () => submit(task, { context: context.read(), tags, priority, correlation_id }, true),
  });
}

/** @type {(task: Task, how: import("../core/api.js").Query) => Promise<unknown>} */
const cancel = (task, how) =>
  send("DELETE", withQuery(path`/v1/tasks/${task.task_uuid}`, how), undefined, ifUnchanged(task));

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
    act: (value) => cancel(task, { ...attribution(value), force: true }),
    whenStale: taskNow(task),
    done: "The task is cancelled.",
  });

/** @type {(graph: Graph) => Child} */
export function taskActions(graph) {
  const { task, nodes } = graph;
  const hasUndos = !task.undoing_to && nodes.some((node) => node.can_be_undone);
  const hasFinally = nodes.some((node) => node.is_in_finally);
  const undoBox = () => hasUndos && checkbox("First undo the steps that have completed", "compensate");
  /** @type {(value: Value) => { by: string, reason: string, compensate: boolean }} */
  const how = (value) => ({ ...attribution(value), compensate: value("compensate") !== "" });
  /** @type {(route: string, body: object) => Promise<unknown>} */
  const post = (route, body) => send("POST", path`/v1/tasks/${task.task_uuid}/${route}`, body, ifUnchanged(task));
  /** @type {(text: string, ...options: Child[]) => { text: Child, fields: Child, isFinal: true, whenStale: ReturnType<typeof taskNow> }} */
  const ending = (text, ...options) => ({
    text: [text, whatStops(graph)],
    fields: [
      droppedUndos(graph),
      reasonField(),
      task.undoing_to && checkbox("Drop the remaining undos", "drop", { required: true }),
      options,
    ],
    isFinal: true,
    whenStale: taskNow(task),
  });

  const askToCancel = () =>
    ask({
      ...ending(
        "For a task that is no longer wanted. Its unfinished steps are cancelled.",
        undoBox(),
        hasFinally && checkbox("Force it: end at once, without its finally", "force"),
      ),
      title: "Cancel this task?",
      verb: "Cancel the task",
      act: (value) => cancel(task, { ...how(value), force: value("force") !== "" }),
      done: "The task is being cancelled.",
    });
  const askToGiveUp = () =>
    ask({
      ...ending("For a task that will not be repaired. It ends as failed.", undoBox()),
      title: "Give up on this task?",
      verb: "Give up",
      act: (value) => post("give_up", how(value)),
      done: "The task is given up.",
    });
  const askToResolve = () =>
    ask({
      ...ending("For a task whose work was done some other way. Its unfinished steps are cancelled."),
      title: "Resolve this task?",
      verb: "Resolve the task",
      act: (value) => post("resolve", attribution(value)),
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
