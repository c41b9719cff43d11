// What a task is, and what has become of it.

import { withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { capitalized, dateTime, duration, instant, second, shortId } from "../core/format.js";
import { facts } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { chips, code, taskLink, templateLink, time, withCommas } from "../widgets/values.js";

/** @import { Operator, Task, Transition } from "../bodies.js" */
/** @import { Query } from "../core/api.js" */
/** @import { Child } from "../core/dom.js" */

const CHANGES_SHOWN = 30;

/** @type {(task: Task) => string} */
export const elapsed = ({ created_at, completed_at }) =>
  duration((completed_at ? instant(completed_at) : Date.now()) - instant(created_at));

/** @type {(task: Task) => [name: string, text: string][]} */
export const searchValues = ({ search }) =>
  Object.entries(search).flatMap(([name, texts]) =>
    texts.map((text) => /** @type {[string, string]} */ ([name, text])),
  );

/** @type {(filter: Query, text: Child) => Child} */
const filtering = (filter, text) => (can("tasks:list") ? h("a", { href: withQuery("/ui/tasks", filter) }, text) : text);

/** @type {(task: Task) => Element} */
export function taskFacts(task) {
  const { correlation_id, initiator, source_system } = task;
  const values = searchValues(task).map(([name, text]) => filtering({ [`search.${name}`]: text }, `${name}: ${text}`));
  return facts({
    Template: templateLink(task, `${task.version}, revision ${task.revision}`),
    Created: time(task.created_at),
    Took: task.completed_at && elapsed(task),
    Starts: task.run_at && time(task.run_at, dateTime),
    Deadline: task.deadline && time(task.deadline, dateTime),
    Initiator: initiator && filtering({ initiator }, initiator),
    Source: source_system && filtering({ source_system }, source_system),
    Reason: task.reason,
    Priority: task.priority !== 0 && task.priority,
    "Idempotency key": task.idempotency_key && code(task.idempotency_key),
    Correlation: correlation_id !== task.task_uuid && filtering({ correlation_id }, code(shortId(correlation_id))),
    Parent: task.parent && taskLink(task.parent.task_uuid),
    "Rerun of": task.rerun_of && taskLink(task.rerun_of),
    "Search values": values.length > 0 && withCommas(values),
    Tags: chips(task.tags),
  });
}

/** @type {(operator: Operator | null | undefined) => string} */
export function byWhom(operator) {
  if (!operator) return "";
  const { name, reason } = operator;
  // The engine signs its own decisions, such as ending a task at its deadline.
  return name === "stepwell" ? `${capitalized(reason)}.` : `By ${name}: ${reason}`;
}

/** @type {(task: Task) => string} */
export const whyStopped = ({ stopped_by }) => (stopped_by ? `Cause: ${byWhom(stopped_by)}` : "");

/** @type {(path: Transition[]) => Element} */
export const history = (path) =>
  h(
    "ol",
    { class: "history" },
    path.length > CHANGES_SHOWN && h("li", {}, `${path.length - CHANGES_SHOWN} earlier changes are left out.`),
    path
      .slice(-CHANGES_SHOWN)
      .map((hop) => h("li", {}, time(hop.timestamp, second), badge(hop.to_state), h("span", {}, byWhom(hop.operator)))),
  );
