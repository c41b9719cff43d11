// The dead-letter queue, and the tasks that are on their way into it.

import { get, path, send } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { duration, snakeCase } from "../core/format.js";
import { askToRetryFailed } from "../task/step-actions.js";
import { button, offsetPager, picker, tabs } from "../widgets/controls.js";
import { ask, field } from "../widgets/dialog.js";
import { empty, heading, table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, taskCell, time } from "../widgets/values.js";

/** @import { DlqEntry, NamedTask, Staleness } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const PAGE = 25;

/** @type {Record<string, string>} */
const REASONS = {
  max_retries_exceeded: "A step failed",
  worker_unavailable: "A node was lost",
  staleness_timeout: "No progress",
  dependency_cycle_detected: "Triggers in a loop",
  manual_dlq: "Entered by hand",
};

const RESOLUTIONS = {
  pending: "Pending",
  manually_resolved: "Resolved",
  permanently_failed: "Failed for good",
  cancelled: "Cancelled",
};

/** @type {(task: NamedTask) => Element} */
const named = (task) => taskCell(task.task_uuid, task.namespace_name, task.task_name);

/** @type {(entry: DlqEntry) => Child} */
function cause({ dlq_reason, entered_by, task_snapshot, resolution_notes }) {
  const failed = task_snapshot.steps?.find((step) => step.current_state === "error");
  const detail = failed
    ? [code(failed.name), ": ", failed.error?.message]
    : entered_by && `${entered_by.name}: ${entered_by.reason}`;
  return [
    twoLines(REASONS[snakeCase(dlq_reason)] ?? dlq_reason, detail),
    resolution_notes && h("div", { class: "note" }, resolution_notes),
  ];
}

/** @type {(entry: DlqEntry) => void} */
function askToUpdate(entry) {
  const status = snakeCase(entry.resolution_status);
  const options = Object.entries(RESOLUTIONS).map(([value, text]) =>
    h("option", { value, selected: value === status }, text),
  );
  ask({
    title: "Update the entry",
    text: "This records what you found. The task stays as it is, even if it is blocked.",
    fields: [
      field("Notes", h("textarea", { name: "notes", rows: 4 }, entry.resolution_notes)),
      field("Status", h("select", { name: "status" }, options)),
    ],
    verb: "Update",
    act: (value) =>
      send("PATCH", path`/v1/dlq/entry/${entry.dlq_entry_uuid}`, {
        resolution_notes: value("notes"),
        // Sending it unchanged would reopen an entry that has closed meanwhile.
        resolution_status: value("status") === status ? null : value("status"),
      }),
    done: "The entry is updated.",
  });
}

/** @type {(entry: DlqEntry) => Element} */
function actions(entry) {
  const isBlocked =
    entry.resolution_status === "Pending" && entry.task_snapshot.steps?.some((step) => step.current_state === "error");
  const mayRetry = isBlocked && can("steps:read") && can("steps:resolve");
  return h(
    "div",
    { class: "actions" },
    mayRetry && button("Retry", () => askToRetryFailed(entry.task_uuid), { icon: "retry", classes: "small" }),
    can("dlq:update") && button("Update", () => askToUpdate(entry), { classes: "small" }),
  );
}

/** @type {(query: URLSearchParams, isAll: boolean) => Promise<Child>} */
async function entries(query, isAll) {
  const [offset, dlq_reason] = [Number(query.get("offset")) || 0, query.get("reason")];
  /** @type {DlqEntry[]} */
  const found = await get("/v1/dlq", { resolution_status: !isAll && "pending", dlq_reason, offset, limit: PAGE + 1 });
  const list = table(found.slice(0, PAGE), (entry) => entry.dlq_entry_uuid, [
    ["Task", named],
    ["Why", cause, "wide"],
    ["Status", ({ resolution_status: status }) => badge(status === "Pending" ? "open" : snakeCase(status))],
    ["Entered", (entry) => time(entry.dlq_timestamp), "number"],
    ["Actions", actions, "buttons"],
  ]);
  const nothing = dlq_reason
    ? empty("search", "No entry has that reason", "Choose another, or any.")
    : empty("check", "Nothing needs a look", "A task enters when a step fails for good, or when it makes no progress.");
  return [found.length > 0 ? list : nothing, offsetPager(offset, PAGE, found.length)];
}

async function staleness() {
  /** @type {Staleness[]} */
  const tasks = await get("/v1/dlq/staleness");
  if (tasks.length === 0)
    return empty("check", "No task is at risk", "Tasks in flight show here, nearest to stale first.");
  return table(tasks, (task) => task.task_uuid, [
    ["Task", named],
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

/** @type {import("../core/router.js").Page} */
export async function dlqPage({ query }) {
  const view = query.get("view") ?? "";
  /** @type {[string, string][]} */
  const views = [
    ["", "Pending"],
    ["all", "All entries"],
    ["flight", "Tasks in flight"],
  ];
  const reasons = picker(
    "Reason",
    query.get("reason") ?? "",
    [["", "Any reason"], ...Object.entries(REASONS)],
    (reason) => ({ reason, offset: null }),
  );
  const body = [
    heading("Dead letters", "Tasks that need someone to look. An entry closes when its task is repaired or ended."),
    h("div", { class: "toolbar" }, tabs("View", "view", view, views, { offset: null }), view !== "flight" && reasons),
    h("div", { class: "card" }, await (view === "flight" ? staleness() : entries(query, view === "all"))),
  ];
  return { title: "Dead letters", body, refreshMs: 3000 };
}
