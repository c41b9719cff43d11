// The search and the filters of the list of tasks. Each is a part of the address, under the API's own name.

import { ifMissing, path } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { here, navigate } from "../core/router.js";
import { graphOrRefusal } from "../task/sources.js";
import { picker, tabs } from "../widgets/controls.js";
import { icon } from "../widgets/icons.js";
import { attempt } from "../widgets/toast.js";

/** @import { TemplateSummary } from "../bodies.js" */
/** @import { Query } from "../core/api.js" */
/** @import { Child } from "../core/dom.js" */

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** Another filter begins at the newest task again. */
export const FIRST_PAGE = { after: null, before: null };

/** Those shown as chips, each with the word that searches for it. */
const WORDS = {
  tag: "tag",
  idempotency_key: "key",
  correlation_id: "correlation",
  initiator: "initiator",
  source_system: "source",
  created_after: "after",
  created_before: "before",
};

const FILTERS = ["namespace", "name", "status", ...Object.keys(WORDS)];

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
const PERIODS = [
  ["", "Any time"],
  ["15", "Last 15 minutes"],
  ["60", "Last hour"],
  ["1440", "Last 24 hours"],
  ["10080", "Last 7 days"],
];

/** @type {(query: URLSearchParams) => Query} */
export function filtersOf(query) {
  const filters = Object.fromEntries([...query].filter(([name, value]) => value && FILTERS.includes(name)));
  const since = new Date(Date.now() - Number(query.get("minutes") || Number.NaN) * 60_000).toJSON();
  return since ? { created_after: since, ...filters } : filters;
}

/**
 * A template's name may have slashes, but not its namespace.
 * @type {(text: string) => Query}
 */
const namesIn = (text) => ({ namespace: text.slice(0, text.indexOf("/")), name: text.slice(text.indexOf("/") + 1) });

/** @type {(text: string, templates: TemplateSummary[]) => Query} */
function interpret(text, templates) {
  if (UUID.test(text)) return { correlation_id: text };
  for (const [filter, word] of Object.entries(WORDS)) {
    if (!text.startsWith(`${word}:`)) continue;
    const value = text.slice(word.length + 1).trim();
    if (!filter.startsWith("created_")) return { [filter]: value };
    const at = new Date(value).toJSON();
    if (!at) throw new Error(`Give a time, as in ${word}:2030-01-31 09:00`);
    return { [filter]: at };
  }
  if (text.includes("/")) return namesIn(text);
  if (templates.some((each) => each.namespace === text)) return { namespace: text, name: null };
  const named = templates.find((each) => each.name === text) ?? templates.find((each) => each.name.includes(text));
  return { namespace: null, name: named?.name ?? text };
}

/** @type {(text: string, templates: TemplateSummary[]) => Promise<void>} */
async function search(text, templates) {
  if (text === "") return;
  const isTask = UUID.test(text) && can("tasks:read") && (await graphOrRefusal(text).catch(ifMissing));
  await navigate(isTask ? path`/ui/tasks/${text}` : here({ ...FIRST_PAGE, ...interpret(text, templates) }));
}

/** @type {(templates: TemplateSummary[]) => Element} */
function searchBox(templates) {
  /** @type {(event: Event) => unknown} */
  function onsubmit(event) {
    event.preventDefault();
    const text = String(new FormData(/** @type {HTMLFormElement} */ (event.currentTarget)).get("search")).trim();
    return attempt(() => search(text, templates));
  }
  const placeholder = "A task's id, a template, or tag:, key:, initiator:, source:";
  const input = h("input", { type: "search", name: "search", "aria-label": "Search tasks", placeholder });
  return h("form", { class: "search", role: "search", onsubmit }, icon("search"), input);
}

/** @type {(query: URLSearchParams, templates: TemplateSummary[]) => Element} */
function templatePicker(query, templates) {
  const current = `${query.get("namespace") ?? ""}/${query.get("name") ?? ""}`;
  const values = new Set([
    "/",
    ...templates.flatMap((each) => [`${each.namespace}/`, `${each.namespace}/${each.name}`]),
    current,
  ]);
  /** @type {(value: string) => [string, string]} */
  const choice = (value) => [value, value === "/" ? "All templates" : value.replace(/^\//, "*/").replace(/\/$/, "/*")];
  return picker("Template", current, [...values].map(choice), (value) => ({ ...FIRST_PAGE, ...namesIn(value) }));
}

/** @type {(query: URLSearchParams, templates: TemplateSummary[]) => Child} */
export function filterBar(query, templates) {
  const chips = Object.entries(WORDS)
    .filter(([filter]) => query.get(filter))
    .map(([filter, word]) =>
      h(
        "a",
        { class: "chip", href: here({ ...FIRST_PAGE, [filter]: null }), title: "Remove this filter" },
        `${word}: ${query.get(filter)}`,
        icon("close"),
      ),
    );
  return [
    h(
      "div",
      { class: "toolbar" },
      searchBox(templates),
      templatePicker(query, templates),
      picker("Created", query.get("minutes") ?? "", PERIODS, (minutes) => ({ ...FIRST_PAGE, minutes })),
    ),
    h("div", { class: "toolbar" }, tabs("Status", "status", query.get("status") ?? "", STATUSES, FIRST_PAGE), chips),
  ];
}
