// The list of tasks. It pages from a task's id, which costs the same at any depth.

import { get } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { elapsed } from "../task/facts.js";
import { pager } from "../widgets/controls.js";
import { empty, heading, table } from "../widgets/panels.js";
import { badge, meter, taskState } from "../widgets/states.js";
import { chips, command, taskCell, time } from "../widgets/values.js";
import { FIRST_PAGE, filterBar, filtersOf } from "./task-filters.js";

/** @import { Task, TaskList, TemplateSummary } from "../bodies.js" */

/** @type {(tasks: Task[]) => Element} */
const taskTable = (tasks) =>
  table(tasks, (task) => task.task_uuid, [
    ["Task", (task) => taskCell(task.task_uuid, task.namespace, task.name)],
    ["Status", (task) => badge(taskState(task))],
    [
      "Steps",
      (task) =>
        meter(
          task.total_steps,
          ["good", task.completed_steps],
          // A task is healthy if all its failures are handled.
          [task.health_status === "blocked" ? "bad" : "wait", task.failed_steps],
          ["busy", task.in_progress_steps],
        ),
    ],
    ["Initiator", (task) => task.initiator, "minor"],
    ["Tags", (task) => chips(task.tags), "minor"],
    ["Created", (task) => time(task.created_at), "number"],
    ["Duration", elapsed, "number"],
  ]);

/** @type {(isFiltered: boolean) => Element} */
const nothing = (isFiltered) =>
  isFiltered
    ? empty(
        "search",
        "No task matches",
        "Tags, keys and ids must match in full.",
        h("a", { class: "button", href: "/ui/tasks" }, "Clear the filters"),
      )
    : empty(
        "list",
        "No tasks yet",
        "Submit one from a template's page, or from a terminal.",
        command("stepwell task submit NAMESPACE/NAME --context '{}'"),
      );

/** @type {import("../core/router.js").Page} */
export async function tasksPage({ query }) {
  const [filters, after, before] = [filtersOf(query), query.get("after"), query.get("before")];
  /** @type {[TaskList, { templates: TemplateSummary[] }]} */
  const [{ tasks, pagination }, { templates }] = await Promise.all([
    // The page before a task is the page after it, in the list turned round.
    get("/v1/tasks", { ...filters, after: before ?? after, oldest_first: before !== null, payloads: "false" }),
    can("templates:read") ? get("/v1/templates") : { templates: [] },
  ]);
  if (before) tasks.reverse();
  const [hasNewer, hasOlder] = before ? [pagination.has_next, true] : [after !== null, pagination.has_next];
  const list = [
    taskTable(tasks),
    pager(
      `${pagination.total_count_is_estimate ? "About " : ""}${plural(pagination.total_count, "task")}`,
      ["Newest", Boolean(after ?? before) && FIRST_PAGE],
      ["Newer", hasNewer && { ...FIRST_PAGE, before: tasks.at(0)?.task_uuid }],
      ["Older", hasOlder && { ...FIRST_PAGE, after: tasks.at(-1)?.task_uuid }],
    ),
  ];
  const body = [
    heading(
      "Tasks",
      null,
      can("templates:read") &&
        can("tasks:create") &&
        h("a", { class: "button", href: "/ui/templates" }, "Submit a task"),
    ),
    filterBar(query, templates),
    h("div", { class: "card" }, tasks.length > 0 ? list : nothing(query.size > 0)),
  ];
  return { title: "Tasks", body, refreshMs: 3000 };
}
