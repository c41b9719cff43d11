// The pending dead letters by template, step and error, so that many failures with one cause are one row.

import { askToRetryAll } from "../bulk/actions.js";
import { withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { plural, relative } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { table, twoLines } from "../widgets/panels.js";
import { chips, code, templateLink, time } from "../widgets/values.js";
import { reasonText } from "./dlq-entries.js";
import { asQuery, fromBulkFilter } from "./task-filters.js";

/** @import { DlqGroup } from "../bodies.js" */

/** @type {(group: DlqGroup) => Element} */
function actions({ namespace, name, dlq_reason, step, error_type }) {
  const filters = fromBulkFilter({ namespace, name, failed_step: step, error_type, in_dlq: true, dlq_reason });
  const mayRetry = step !== null && can("tasks:list") && can("steps:resolve");
  return h(
    "div",
    { class: "actions" },
    mayRetry && button("Retry", () => askToRetryAll(filters), { icon: "retry", classes: "small" }),
    can("tasks:list") && h("a", { class: "button small", href: withQuery("/ui/tasks", asQuery(filters)) }, "Its tasks"),
  );
}

/** @type {(group: DlqGroup) => Element} */
function entriesLink({ namespace, name, dlq_reason: reason, step, error_type, count }) {
  const href = withQuery("/ui/dlq", { view: "pending", namespace, name, reason, step, error_type });
  return h("a", { href }, plural(count, "task"));
}

/** @type {(group: DlqGroup) => Element} */
const why = ({ step, error_type, message }) =>
  twoLines([step && code(step), " ", error_type && chips([error_type])], message);

/** @type {(groups: DlqGroup[]) => Element} */
export const causeTable = (groups) =>
  table(groups, (each) => JSON.stringify([each.namespace, each.name, each.dlq_reason, each.step, each.error_type]), [
    [
      "Template",
      ({ namespace, name, dlq_reason, step }) =>
        twoLines(templateLink({ namespace, name }), reasonText(dlq_reason, step)),
    ],
    ["Step and error", why, "wide"],
    ["Entries", entriesLink, "number"],
    [
      "Latest",
      (each) => twoLines(time(each.newest_at), each.count > 1 && `first ${relative(each.oldest_at)}`),
      "number",
    ],
    ["Actions", actions, "buttons"],
  ]);
