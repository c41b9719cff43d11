// Pages of a list that shrinks while someone reads it.

import { amend } from "./router.js";

/**
 * The rows at the address's `offset`. If that page has emptied it gives the one before, or else the first.
 * @type {<Row>(query: URLSearchParams, size: number, read: (offset: number) => Row[] | Promise<Row[]>) => Promise<{ offset: number, found: Row[] }>}
 */
export async function pageAt(query, size, read) {
  const asked = Math.max(0, Number(query.get("offset")) || 0);
  for (const offset of new Set([asked, Math.max(0, asked - size), 0])) {
    const found = await read(offset);
    if (found.length === 0 && offset > 0) continue;
    if (offset !== asked) amend(query, { offset });
    return { offset, found };
  }
  return { offset: 0, found: [] };
}
