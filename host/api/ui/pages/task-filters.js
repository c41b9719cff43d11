// The filters of the list of tasks. Each is a part of the address, under the API's own name.

import { lastPeriod, zoned } from "../core/format.js";
import { look } from "../widgets/states.js";

/** @import { BulkFilter } from "../bodies.js" */
/** @import { Query } from "../core/api.js" */
/** @typedef {[name: string, value: string]} Filter */

/** Another filter begins at the newest task again. */
export const FIRST_PAGE = { after: null, before: null };

/** A search of contexts must have a period. */
export const CONTEXT_MINUTES = "1440";

/** Those that can be typed, as `WORD:VALUE`. @type {Record<string, [word: string, label: string]>} */
export const TYPED = {
  context_contains: ["context", "Context"],
  tag: ["tag", "Tag"],
  idempotency_key: ["key", "Key"],
  correlation_id: ["correlation", "Correlation id"],
  initiator: ["initiator", "Initiator"],
  source_system: ["source", "Source"],
  version: ["version", "Version"],
  revision: ["revision", "Revision"],
  component: ["component", "Component"],
  failed_step: ["failed", "Failed step"],
  error_type: ["error", "Error type"],
  created_after: ["after", "Created after"],
  created_before: ["before", "Created before"],
};

/** @type {Record<string, string>} */
const CHOSEN = {
  q: "search",
  namespace: "namespace",
  name: "template",
  status: "status",
  waiting_for: "waiting for",
  in_dlq: "dead letter",
  dlq_reason: "dead letter",
  minutes: "created",
};

/** @type {(name: string) => boolean} */
export const isRepeatable = (name) => name === "tag" || name.startsWith("search.");

/**
 * As the address has them, where a period is `minutes`.
 * @type {(query: URLSearchParams) => Filter[]}
 */
export function filtersOf(query) {
  const filters = [...query].filter(
    ([name, value]) => value && (Object.hasOwn(TYPED, name) || Object.hasOwn(CHOSEN, name) || isRepeatable(name)),
  );
  const lacksPeriod = query.get("context_contains") && !query.get("minutes") && !query.get("created_after");
  return lacksPeriod ? [...filters, ["minutes", CONTEXT_MINUTES]] : filters;
}

/**
 * With a period as the time at which it begins now.
 * @type {(filters: Filter[]) => Filter[]}
 */
export function pinned(filters) {
  const { minutes, created_after } = Object.fromEntries(filters);
  const since = new Date(Date.now() - Number(minutes) * 60_000).toJSON();
  const rest = filters.filter(([name]) => name !== "minutes");
  if (!since || Date.parse(created_after ?? "") > Date.parse(since)) return rest;
  return [...rest.filter(([name]) => name !== "created_after"), ["created_after", since]];
}

/** @type {(filters: Filter[], name: string) => string[]} */
const valuesOf = (filters, wanted) => filters.filter(([name]) => name === wanted).map(([, value]) => value);

/** @type {(filters: Filter[]) => Query} */
export const asQuery = (filters) => Object.fromEntries(filters.map(([name]) => [name, valuesOf(filters, name)]));

/** @type {(filters: Filter[]) => BulkFilter} */
export function asBulkFilter(filters) {
  /** @type {BulkFilter} */
  const filter = {};
  /** @type {Map<string, string>} */
  const search = new Map();
  for (const [name, value] of filters) {
    if (name === "tag" || name === "ids") filter[name] = valuesOf(filters, name);
    else if (name === "revision") filter[name] = Number(value);
    else if (name === "in_dlq") filter[name] = value === "true";
    else if (!name.startsWith("search.")) filter[name] = value;
    // Dropping one would widen the action beyond the list.
    else if (new Set(valuesOf(filters, name)).size > 1) throw new Error(`A bulk action takes one value for ${name}.`);
    else search.set(name.slice("search.".length), value);
  }
  return search.size > 0 ? { ...filter, search: Object.fromEntries(search) } : filter;
}

/** @type {(filter: BulkFilter) => Filter[]} */
export const fromBulkFilter = (filter) =>
  Object.entries(filter).flatMap(([name, value]) => {
    if (name === "search") return Object.entries(Object(value)).map(([key, text]) => [`search.${key}`, String(text)]);
    return [value || []].flat().map((each) => /** @type {Filter} */ ([name, String(each)]));
  });

/** @type {(filter: Filter) => string} */
export function describe([name, value]) {
  if (name.startsWith("search.")) return `${name.slice("search.".length)} = ${value}`;
  const word = TYPED[name]?.[0] ?? CHOSEN[name] ?? name;
  if (name === "minutes") return `${word}: ${lastPeriod(Number(value)).toLowerCase()}`;
  if (name === "in_dlq") return `${word}: ${value === "true" ? "pending" : value}`;
  if (name.startsWith("created_")) return `${word}: ${zoned(value)}`;
  const states = name === "status" && value.split(",").map((state) => look(state).label.toLowerCase());
  return `${word}: ${states ? states.join(" or ") : value}`;
}
