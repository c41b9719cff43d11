// The search box of the list of tasks: what a text means, and where it leads.

import { ifMissing, path } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { typedTime } from "../core/format.js";
import { here, navigate } from "../core/router.js";
import { graphOrRefusal } from "../task/sources.js";
import { icon } from "../widgets/icons.js";
import { remark } from "../widgets/panels.js";
import { attempt } from "../widgets/toast.js";
import { withCommas } from "../widgets/values.js";
import { FIRST_PAGE, isRepeatable, TYPED } from "./task-filters.js";

/** @import { TemplateSummary } from "../bodies.js" */
/** @import { Query } from "../core/api.js" */
/** @import { Child } from "../core/dom.js" */

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const SEARCH_VALUE = /^([a-z_][\w-]*) *= *([^=].*)$/i;
const SUGGESTIONS_SHOWN = 10;

/** @type {(name: string, value: string) => Query} */
function setting(name, value) {
  if (isRepeatable(name))
    return { [name]: [...new Set([...new URLSearchParams(location.search).getAll(name), value])] };
  if (!name.startsWith("created_")) return { [name]: value };
  const at = typedTime(value);
  if (!at) throw new Error(`Give a time, as in ${TYPED[name]?.[0]}:2030-01-31 09:00`);
  return name === "created_after" ? { [name]: at, minutes: null } : { [name]: at };
}

/** @type {(text: string, templates: TemplateSummary[]) => Query} */
function interpret(text, templates) {
  for (const [name, [word]] of Object.entries(TYPED)) {
    if (text.startsWith(`${word}:`)) return setting(name, text.slice(word.length + 1).trim());
  }
  const [, name, value] = SEARCH_VALUE.exec(text) ?? [];
  if (value) return setting(`search.${name}`, value);
  const named = templates.find((each) => `${each.namespace}/${each.name}` === text);
  return named ? { namespace: named.namespace, name: named.name, q: null } : { q: text };
}

/** @type {(field: string, text: string, templates: TemplateSummary[]) => Promise<void>} */
async function search(field, text, templates) {
  if (text === "") return;
  const isTask = !field && UUID.test(text) && can("tasks:read") && (await graphOrRefusal(text).catch(ifMissing));
  if (isTask) return navigate(path`/ui/tasks/${text}`);
  await navigate(here({ ...FIRST_PAGE, ...(field ? setting(field, text) : interpret(text, templates)) }));
}

/** @type {(templates: TemplateSummary[]) => Element} */
export function searchBox(templates) {
  /** @type {(event: Event) => unknown} */
  function onsubmit(event) {
    event.preventDefault();
    const data = new FormData(/** @type {HTMLFormElement} */ (event.currentTarget));
    return attempt(() => search(String(data.get("field")), String(data.get("search")).trim(), templates));
  }
  const fields = Object.entries(TYPED).map(([value, [, label]]) => h("option", { value }, label));
  const placeholder = "An order number, id, key or tag";
  return h(
    "form",
    { class: "search-form", role: "search", onsubmit },
    h("select", { name: "field", "aria-label": "Search by" }, h("option", { value: "" }, "Id or value"), fields),
    h(
      "div",
      { class: "search" },
      icon("search"),
      h("input", { type: "search", name: "search", "aria-label": "Search tasks", placeholder }),
    ),
  );
}

/**
 * The templates and namespaces whose names have the text, which may have been meant as one of those.
 * @type {(text: string | null, templates: TemplateSummary[]) => Child}
 */
export function suggestions(text, templates) {
  if (!text) return null;
  /** @type {Map<string, Query>} */
  const found = new Map();
  const has = (/** @type {string} */ name) => name.toLowerCase().includes(text.toLowerCase());
  for (const { namespace, name } of templates) {
    if (has(namespace)) found.set(`${namespace}/*`, { namespace, name: null });
    if (has(text.includes("/") ? `${namespace}/${name}` : name)) found.set(`${namespace}/${name}`, { namespace, name });
  }
  const links = [...found].map(([label, query]) => h("a", { href: here({ ...FIRST_PAGE, ...query, q: null }) }, label));
  const more = links.length > SUGGESTIONS_SHOWN && ` and ${links.length - SUGGESTIONS_SHOWN} more`;
  return links.length > 0 && remark("Or show the tasks of ", withCommas(links.slice(0, SUGGESTIONS_SHOWN)), more, ".");
}
