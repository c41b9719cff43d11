// Confirms a bulk action: the count first, and then its progress.

import { path, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, plural } from "../core/format.js";
import { asBulkFilter, describe, pinned } from "../pages/task-filters.js";
import { ask } from "../widgets/dialog.js";
import { attribution, checkbox, reasonField } from "../widgets/fields.js";
import { remark } from "../widgets/panels.js";
import { badge, look } from "../widgets/states.js";
import { chips } from "../widgets/values.js";

/** @import { Bulk, BulkAction, BulkCount } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Filter } from "../pages/task-filters.js" */
/** @import { Value } from "../widgets/fields.js" */

/** What each action needs, beside `tasks:list`. */
export const PERMISSIONS = {
  retry: "steps:resolve",
  rerun: "tasks:rerun",
  signal: "tasks:signal",
  cancel: "tasks:cancel",
};

/**
 * @typedef {object} BulkQuestion
 * @property {BulkAction} action
 * @property {string} title
 * @property {Child} text
 * @property {string} verb
 * @property {Child} [fields]
 * @property {string[]} [counted] The fields that the dry run depends on.
 * @property {(value: Value, isDryRun: boolean) => object | string} [read] The action's arguments, or what they lack.
 * @property {(found: BulkCount, value: Value) => Promise<Child>} [example] What it does to one of the tasks.
 */

/** @type {(filters: Filter[]) => Child} */
export function filterSummary(filters) {
  const ids = filters.filter(([name]) => name === "ids").length;
  const labels = filters.filter(([name]) => name !== "ids").map(describe);
  return chips(ids > 0 ? [plural(ids, "chosen task"), ...labels] : labels.length > 0 ? labels : ["every task"]);
}

/** @type {(found: BulkCount) => Child} */
const tally = ({ matched, by_status }) => [
  h("strong", {}, matched > 0 ? `It acts on ${plural(matched, "task")}.` : "It applies to none of these tasks."),
  h(
    "div",
    { class: "chips" },
    Object.entries(by_status).map(([state, number]) => badge(state, `${look(state).label} ${count(number)}`)),
  ),
];

/** @type {(filters: Filter[], question: BulkQuestion) => void} */
export function askInBulk(filters, { action, title, text, verb, fields, counted, read = () => ({}), example }) {
  const all = filters.length === 0 || undefined;
  const [address, target] = [path`/v1/bulk/${action}`, { filter: asBulkFilter(pinned(filters)), all }];

  /** @type {(value: Value) => Promise<{ matched: number, shown: Child }>} */
  async function load(value) {
    const given = read(value, true);
    if (typeof given === "string") return { matched: 0, shown: remark(given) };
    /** @type {BulkCount} */
    const found = await send("POST", address, { ...target, ...given, dry_run: true });
    return { matched: found.matched, shown: [tally(found), await example?.(found, value)] };
  }

  /** @type {(value: Value, plan: { matched: number }) => Promise<Bulk>} */
  const act = (value, { matched }) =>
    send("POST", address, { ...target, ...Object(read(value, false)), ...attribution(value), max_tasks: matched });

  ask({
    title,
    text,
    fields: [
      filterSummary(filters),
      fields,
      reasonField(),
      all && checkbox("No filter is set, and I mean every task", "all", { required: true }),
    ],
    preview: { fields: counted, load, show: (plan) => plan.shown, isEmpty: (plan) => plan.matched === 0 },
    verb,
    isFinal: action === "cancel",
    act,
    whenStale: async () => ({ shown: "More tasks match now. Check the new count, and confirm again." }),
    whenUnanswered: "Look under Bulk actions before you try again.",
    done: "The bulk action has begun.",
    next: (bulk) => path`/ui/bulk/${bulk.id}`,
  });
}
