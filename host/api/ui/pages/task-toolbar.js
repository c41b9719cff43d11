// The controls above the list of tasks.

import { h } from "../core/dom.js";
import { lastPeriod } from "../core/format.js";
import { picker, tabs } from "../widgets/controls.js";
import { filterChip, templatePicker } from "../widgets/filters.js";
import { describe, FIRST_PAGE, filtersOf } from "./task-filters.js";
import { searchBox, suggestions } from "./task-search.js";

/** @import { TemplateSummary } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {[string, string][]} */
const STATUSES = [
  ["", "All"],
  ["pending", "Pending"],
  ["steps_in_process", "In progress"],
  ["waiting_for_retry", "Retrying"],
  ["blocked_by_failures", "Blocked"],
  ["complete", "Complete"],
  ["error", "Failed"],
  ["cancelled", "Cancelled"],
  ["resolved_manually", "Resolved"],
];

/** @type {[string, string][]} */
const WAITS = [
  ["", "Waiting or not"],
  ["any", "Waits for anything"],
  ["signal", "Waits for a signal"],
  ["sleep", "Sleeps"],
  ["child", "Waits for a child"],
  ["worker", "Waits for a worker"],
  ["concurrency", "Waits for a slot"],
  ["rate_limit", "Waits for a rate limit"],
  ["start", "Waits for its start"],
  ["pause", "Is paused"],
];

/** @type {[string, string][]} */
const PERIODS = [15, 60, 360, 1440, 10080, 43200].map((minutes) => [String(minutes), lastPeriod(minutes)]);

/** @type {(query: URLSearchParams, templates: TemplateSummary[]) => Child} */
export function toolbar(query, templates) {
  const filters = filtersOf(query);
  const { minutes = "", waiting_for = "", status = "" } = Object.fromEntries(filters);
  const chips = filters.map(([name, value]) => {
    const others = query.getAll(name).filter((each) => each !== value);
    // The period that a search of contexts takes by default goes only with that search.
    const removal = query.has(name) ? { [name]: others } : { context_contains: null };
    return filterChip(describe([name, value]), { ...FIRST_PAGE, ...removal });
  });
  return [
    h(
      "div",
      { class: "toolbar" },
      searchBox(templates),
      templatePicker(query, templates, FIRST_PAGE),
      picker("Waiting for", waiting_for, WAITS, (kind) => ({ ...FIRST_PAGE, waiting_for: kind })),
      picker("Created", minutes, [["", "Any time"], ...PERIODS], (period) => ({ ...FIRST_PAGE, minutes: period })),
    ),
    tabs("Status", "status", status, STATUSES, FIRST_PAGE),
    chips.length > 0 &&
      h(
        "nav",
        { class: "toolbar", "aria-label": "Filters" },
        chips,
        chips.length > 1 && h("a", { class: "button small", href: "/ui/tasks" }, "Clear all"),
      ),
    suggestions(query.get("q"), templates),
  ];
}
