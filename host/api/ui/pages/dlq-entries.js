// The entries of the dead-letter queue, one for each time that a task entered it.

import { get, ifUnchanged, path, send } from "../core/api.js";
import { callerName, can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { snakeCase } from "../core/format.js";
import { askToRetryFailed } from "../task/step-actions.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { field, selectField } from "../widgets/fields.js";
import { table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, taskCell, time } from "../widgets/values.js";

/** @import { DlqEntry } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {Record<string, string>} */
export const REASONS = {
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

/** @type {(reason: string, step: string | null | undefined) => string} */
export function reasonText(reason, step) {
  const isUndo = reason === "max_retries_exceeded" && step?.endsWith(":undo");
  return isUndo ? "An undo failed" : (REASONS[reason] ?? reason);
}

/** @type {(entry: DlqEntry) => Child} */
function cause({ dlq_reason, entered_by, task_snapshot, resolution_notes }) {
  const failures = task_snapshot.steps?.filter((step) => step.current_state === "error") ?? [];
  // An older entry may begin with the failure that began the undoing.
  const failed = failures.find((step) => step.name.endsWith(":undo")) ?? failures[0];
  const detail = failed
    ? [code(failed.name), ": ", failed.error?.message]
    : entered_by && `${entered_by.name}: ${entered_by.reason}`;
  return [
    twoLines(reasonText(snakeCase(dlq_reason), failed?.name), detail),
    resolution_notes && h("div", { class: "note" }, resolution_notes),
  ];
}

/** @type {(entry: DlqEntry) => Element} */
const statusBadge = ({ resolution_status: status }) => badge(status === "Pending" ? "open" : snakeCase(status));

/** @type {(entry: DlqEntry) => void} */
function askToUpdate(entry) {
  const status = snakeCase(entry.resolution_status);
  const notes = h("textarea", { rows: 4 }, entry.resolution_notes);
  const untouched = notes.value;
  let seen = entry;

  async function whenStale() {
    /** @type {DlqEntry} */
    const latest = await get(path`/v1/dlq/task/${entry.task_uuid}`);
    if (latest.dlq_entry_uuid !== entry.dlq_entry_uuid) return { shown: "The task has a newer entry. Go back to it." };
    seen = latest;
    const shown = ["Confirm again to save only what you changed.\nIt is now ", statusBadge(latest)];
    return {
      shown: [shown, latest.resolution_notes && ` with the note: ${latest.resolution_notes}`],
      mayConfirm: true,
    };
  }

  ask({
    title: "Update the entry",
    text: "This records what you found. The task stays as it is, even if it is blocked.",
    fields: [field("Notes", notes), selectField("Status", "status", Object.entries(RESOLUTIONS), status)],
    verb: "Update",
    act: (value) => {
      // What was not changed is not sent, as someone else may have changed it.
      const resolution_status = value("status") === status ? null : value("status");
      const resolution_notes = notes.value === untouched ? null : notes.value.trim();
      const resolved_by = resolution_status && resolution_status !== "pending" ? callerName() : null;
      const finding = { resolution_notes, resolution_status, resolved_by };
      return send("PATCH", path`/v1/dlq/entry/${entry.dlq_entry_uuid}`, finding, ifUnchanged(seen));
    },
    whenStale,
    done: "The entry is updated.",
  });
}

/** @type {(entry: DlqEntry) => Element} */
function actions(entry) {
  const isBlocked =
    entry.resolution_status === "Pending" && entry.task_snapshot.steps?.some((step) => step.current_state === "error");
  const mayRetry = isBlocked && can("tasks:read") && can("steps:resolve");
  const retry = async () => askToRetryFailed(await get(path`/v1/tasks/${entry.task_uuid}/graph`));
  return h(
    "div",
    { class: "actions" },
    mayRetry && button("Retry", retry, { icon: "retry", classes: "small" }),
    can("dlq:update") && button("Update", () => askToUpdate(entry), { classes: "small" }),
  );
}

/** @type {(entries: DlqEntry[]) => Element} */
export const entryTable = (entries) =>
  table(entries, (entry) => entry.dlq_entry_uuid, [
    ["Task", (entry) => taskCell(entry.task_uuid, entry.namespace_name, entry.task_name)],
    ["Why", cause, "wide"],
    ["Status", statusBadge],
    ["Entered", (entry) => time(entry.dlq_timestamp), "number"],
    ["Actions", actions, "buttons"],
  ]);
