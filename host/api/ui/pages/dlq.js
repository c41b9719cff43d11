// The dead-letter queue, and the tasks that are on their way into it.

import { get } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { remembered } from "../core/memory.js";
import { pageAt } from "../core/paging.js";
import { offsetPager, picker, tabs } from "../widgets/controls.js";
import { filterChip, templatePicker } from "../widgets/filters.js";
import { empty, heading, table } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { taskCell } from "../widgets/values.js";
import { causeTable } from "./dlq-causes.js";
import { entryTable, REASONS } from "./dlq-entries.js";

/** @import { DlqEntry, DlqGroup, Staleness, TemplateSummary } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const PAGE = 25;
const FIRST_PAGE = { offset: null };

/** @type {[string, string][]} */
const VIEWS = [
  ["", "By cause"],
  ["pending", "Pending"],
  ["all", "All entries"],
  ["flight", "Tasks in flight"],
];

/** Each with the word on its chip. */
const FILTERS = { namespace: "namespace", name: "template", reason: "reason", step: "step", error_type: "error" };

/** @type {(query: URLSearchParams) => Record<string, string | null>} */
function filtersOf(query) {
  const { reason, ...rest } = Object.fromEntries(Object.keys(FILTERS).map((name) => [name, query.get(name)]));
  return { ...rest, dlq_reason: reason ?? null };
}

/** @type {(query: URLSearchParams) => Element} */
const nothing = (query) =>
  Object.values(filtersOf(query)).some(Boolean)
    ? empty("search", "No entry matches", "Remove a filter to see the others.")
    : empty("check", "Nothing needs a look", "A task enters when a step fails for good, or when it makes no progress.");

/** @type {(query: URLSearchParams) => Promise<Child>} */
async function causes(query) {
  const { step, error_type, ...filters } = filtersOf(query);
  /** @type {DlqGroup[]} */
  const all = await get("/v1/dlq/groups", filters);
  const groups = all.filter((each) => (!step || each.step === step) && (!error_type || each.error_type === error_type));
  const { offset, found } = await pageAt(query, PAGE, (offset) => groups.slice(offset));
  return [
    found.length > 0 ? causeTable(found.slice(0, PAGE)) : nothing(query),
    offsetPager(offset, PAGE, found.length),
  ];
}

/** @type {(query: URLSearchParams, isAll: boolean) => Promise<Child>} */
async function entries(query, isAll) {
  const listing = { ...filtersOf(query), resolution_status: !isAll && "pending", limit: PAGE + 1 };
  /** @type {{ offset: number, found: DlqEntry[] }} */
  const { offset, found } = await pageAt(query, PAGE, (offset) => get("/v1/dlq", { ...listing, offset }));
  return [
    found.length > 0 ? entryTable(found.slice(0, PAGE)) : nothing(query),
    offsetPager(offset, PAGE, found.length),
  ];
}

async function staleness() {
  /** @type {Staleness[]} */
  const tasks = await get("/v1/dlq/staleness");
  if (tasks.length === 0)
    return empty("check", "No task is at risk", "Tasks in flight show here, nearest to stale first.");
  return table(tasks, (task) => task.task_uuid, [
    ["Task", (task) => taskCell(task.task_uuid, task.namespace_name, task.task_name)],
    ["Status", (task) => badge(task.current_state)],
    ["Health", (task) => badge(task.health_status)],
    [
      "Since progress",
      (task) => (task.time_in_state_minutes ? duration(task.time_in_state_minutes * 60_000) : "Under a minute"),
      "number",
    ],
    ["Stale after", (task) => duration(task.staleness_threshold_minutes * 60_000), "number"],
  ]);
}

/** @type {(query: URLSearchParams) => Promise<Child>} */
async function pickers(query) {
  /** @type {{ templates: TemplateSummary[] }} */
  const { templates } = can("templates:read") ? await remembered("/v1/templates") : { templates: [] };
  /** @type {[string, string][]} */
  const reasons = [["", "Any reason"], ...Object.entries(REASONS)];
  return [
    templatePicker(query, templates, FIRST_PAGE),
    picker("Reason", query.get("reason") ?? "", reasons, (reason) => ({ ...FIRST_PAGE, reason })),
  ];
}

/** @type {(query: URLSearchParams) => Child} */
function filterChips(query) {
  const chips = Object.entries(FILTERS).flatMap(([name, word]) => {
    const value = query.get(name);
    const text = name === "reason" && value ? (REASONS[value]?.toLowerCase() ?? value) : value;
    return value ? filterChip(`${word}: ${text}`, { ...FIRST_PAGE, [name]: null }) : [];
  });
  return chips.length > 0 && h("nav", { class: "toolbar", "aria-label": "Filters" }, chips);
}

/** @type {import("../core/router.js").Page} */
export async function dlqPage({ query }) {
  const view = query.get("view") ?? "";
  const isFiltered = view !== "flight";
  const [list, controls] = await Promise.all([
    view === "flight" ? staleness() : view ? entries(query, view === "all") : causes(query),
    isFiltered && pickers(query),
  ]);
  const body = [
    heading("Dead letters", "Tasks that need someone to look. An entry closes when its task is repaired or ended."),
    h("div", { class: "toolbar" }, tabs("View", "view", view, VIEWS, FIRST_PAGE), controls),
    isFiltered && filterChips(query),
    h("div", { class: "card" }, list),
  ];
  return { title: "Dead letters", body, refreshMs: 3000 };
}
