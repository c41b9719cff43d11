// The list of tasks. It pages from a task's id, which costs the same at any depth.

import { bulkButtons } from "../bulk/actions.js";
import { get, Refusal, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { capitalized, plural, zoned } from "../core/format.js";
import { amend, here } from "../core/router.js";
import { elapsed, searchValues } from "../task/facts.js";
import { pager } from "../widgets/controls.js";
import { empty, heading, notice, table } from "../widgets/panels.js";
import { badge, meter, taskState } from "../widgets/states.js";
import { chips, command, taskCell, time, withCode } from "../widgets/values.js";
import { asQuery, FIRST_PAGE, filtersOf, pinned } from "./task-filters.js";
import { toolbar } from "./task-toolbar.js";

/** @import { Task, TaskList, TemplateSummary } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Column } from "../widgets/panels.js" */
/** @import { Filter } from "./task-filters.js" */

const VALUES_SHOWN = 4;

/** @type {(task: Task) => Child} */
function searchChips(task) {
  const values = searchValues(task).map(([name, text]) => `${name}: ${text}`);
  const more = values.length - VALUES_SHOWN;
  return chips(more > 0 ? [...values.slice(0, VALUES_SHOWN), `${more} more`] : values);
}

/** @type {(task: Task) => Element} */
const progress = (task) =>
  meter(
    task.total_steps,
    ["good", task.completed_steps],
    // A task is healthy if all its failures are handled.
    [task.health_status === "blocked" ? "bad" : "wait", task.failed_steps],
    ["busy", task.in_progress_steps],
  );

/** @type {(task: Task) => Child} */
function revision({ revision, rerun_as, rerun_of, reruns }) {
  const mark = rerun_as.length > 0 ? "was rerun" : (rerun_of || reruns > 0) && "rerun";
  return h("span", { class: "unbroken" }, revision, " ", mark && chips([mark]));
}

/** @type {(tasks: Task[]) => Element} */
function taskTable(tasks) {
  /** @type {(Column<Task> | false)[]} */
  const columns = [
    ["Task", (task) => taskCell(task.task_uuid, task.namespace, task.name)],
    tasks.some((task) => searchValues(task).length > 0) && ["Search values", searchChips],
    ["Status", (task) => badge(taskState(task))],
    ["Steps", progress],
    ["Revision", revision, "minor"],
    ["Initiator", (task) => task.initiator, "least"],
    tasks.some((task) => task.tags.length > 0) && ["Tags", (task) => chips(task.tags), "least"],
    ["Created", (task) => time(task.created_at), "number"],
    ["Duration", elapsed, "number least"],
  ];
  const shown = columns.filter((column) => column !== false);
  return table(tasks, (task) => task.task_uuid, shown);
}

/** @type {(filters: Filter[]) => Element} */
function nothing(filters) {
  if (filters.length === 0) {
    const example = command("stepwell task submit NAMESPACE/NAME --context '{}'");
    return empty("list", "No tasks yet", "Submit one from a template's page, or from a terminal.", example);
  }
  const { q, context_contains } = Object.fromEntries(filters);
  /** @type {(href: string, label: string) => Element} */
  const link = (href, label) => h("a", { class: "button", href }, label);
  return empty(
    "search",
    "No task matches",
    context_contains
      ? "Only the contexts of the period above are searched."
      : "Ids, keys, tags and the values that a template declares must match in full.",
    h(
      "div",
      { class: "actions" },
      q && filters.length > 1 && link(withQuery("/ui/tasks", { q }), "Search all tasks"),
      q && link(here({ q: null, context_contains: q }), "Search the contexts"),
      link("/ui/tasks", "Clear the filters"),
    ),
  );
}

/** @type {(scan: TaskList["scan"]) => Child} */
function scanNotice(scan) {
  if (!scan?.is_cut_short) return null;
  const { searched_back_to, continue_after: after } = scan;
  return notice(
    "wait",
    "clock",
    "The search of contexts was cut short",
    searched_back_to ? `It reached ${zoned(searched_back_to)}. More tasks of the period may match.` : "Narrow it.",
    after && h("a", { class: "button small", href: here({ ...FIRST_PAGE, after }) }, "Search further back"),
  );
}

/** @type {(query: URLSearchParams, filters: Filter[]) => Promise<Child>} */
async function listing(query, filters) {
  const [after, before] = [query.get("after"), query.get("before")];
  // The page before a task is the page after it, in the list turned round.
  const page = { after: before ?? after, oldest_first: before !== null, payloads: "false" };
  /** @type {TaskList} */
  const { tasks, pagination, scan } = await get("/v1/tasks", { ...asQuery(pinned(filters)), ...page });
  if (tasks.length === 0 && page.after && !scan) {
    amend(query, FIRST_PAGE);
    return listing(new URLSearchParams(), filters);
  }
  if (tasks.length === 0) return scanNotice(scan) ?? h("div", { class: "card" }, nothing(filters));
  if (before) tasks.reverse();
  const [hasNewer, hasOlder] = before ? [pagination.has_next, true] : [after !== null, pagination.has_next];
  const total = scan
    ? `${plural(tasks.length, "task")} on this page`
    : `${pagination.total_count_is_estimate ? "About " : ""}${plural(pagination.total_count, "task")}`;
  // A bulk action cannot search contexts, so it takes the tasks that the search has shown.
  /** @type {Filter[]} */
  const targets = scan ? tasks.map((task) => ["ids", task.task_uuid]) : filters;
  const list = h(
    "section",
    { class: "card", key: "list", "aria-label": "Tasks" },
    h("header", {}, h("h2", {}, total), bulkButtons(targets, tasks)),
    taskTable(tasks),
    (hasNewer || hasOlder) &&
      pager(
        null,
        ["Newest", Boolean(page.after) && FIRST_PAGE],
        ["Newer", hasNewer && !scan && { ...FIRST_PAGE, before: tasks.at(0)?.task_uuid }],
        ["Older", hasOlder && { ...FIRST_PAGE, after: tasks.at(-1)?.task_uuid }],
      ),
  );
  return [scanNotice(scan), list];
}

/**
 * The filters stay on the page, so that the one at fault can be removed.
 * @type {(error: unknown) => Element}
 */
function refusedFilter(error) {
  if (!(error instanceof Refusal && [400, 403, 404].includes(error.status) && can("tasks:list"))) throw error;
  return notice("bad", "alert", "The server refuses these filters", withCode(capitalized(error.message)));
}

/** @type {import("../core/router.js").Page} */
export async function tasksPage({ query }) {
  /** @type {[Child, { templates: TemplateSummary[] }]} */
  const [list, { templates }] = await Promise.all([
    listing(query, filtersOf(query)).catch(refusedFilter),
    can("templates:read") ? get("/v1/templates") : { templates: [] },
  ]);
  const maySubmit = can("templates:read") && can("tasks:create");
  const body = [
    heading("Tasks", null, maySubmit && h("a", { class: "button", href: "/ui/templates" }, "Submit a task")),
    toolbar(query, templates),
    list,
  ];
  // A search of contexts costs the database seconds, so it is not repeated unasked.
  return { title: "Tasks", body, refreshMs: query.get("context_contains") ? undefined : 3000 };
}
