/** A filter of tasks, as a list's query and as a bulk action's body want it. */

import { snakeCase } from "../spelling.js";
import type { TaskConditions, TaskFilter } from "./options.js";
import type { Exchange } from "./transport.js";

export function filterQuery({ search = {}, ...filter }: TaskFilter): NonNullable<Exchange["query"]> {
  const searched = Object.entries(search).map(([name, value]) => [`search.${name}`, `${value}`]);
  return { ...snakeCase({ ...filter, ...withCommas(filter) }), ...Object.fromEntries(searched) };
}

export function filterBody({ search, tag, ...filter }: TaskConditions): object {
  return snakeCase({
    ...filter,
    ...withCommas(filter),
    tag: typeof tag === "string" ? [tag] : tag,
    search: search && Object.fromEntries(Object.entries(search).map(([name, value]) => [name, `${value}`])),
  });
}

function withCommas({ status, waitingFor }: TaskConditions) {
  return { status: status?.toString(), waitingFor: waitingFor?.toString() };
}
