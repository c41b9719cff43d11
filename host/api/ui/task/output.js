// What a task's steps stream. It holds a connection, so it is read only when the address asks for it.

import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { here } from "../core/router.js";
import { card, remark } from "../widgets/panels.js";

/** @import { Child } from "../core/dom.js" */
/** @import { Item, Stream } from "../core/stream.js" */

/** One that was cut short is no JSON, and stays as it is. @type {(item: Item) => string | undefined} */
function textOf({ data }) {
  try {
    return data.startsWith('"') ? JSON.parse(data) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Strings of one name share a line, so that a model's tokens read as its reply.
 * @type {(items: Item[]) => Element[]}
 */
function lines(items) {
  /** @type {{ id: number, name: string, isText: boolean, parts: string[] }[]} */
  const runs = [];
  for (const item of items) {
    const text = textOf(item);
    const last = runs.at(-1);
    if (text !== undefined && last?.isText && last.name === item.name) last.parts.push(text);
    else runs.push({ id: item.id, name: item.name, isText: text !== undefined, parts: [text ?? item.data] });
  }
  return runs.map(({ id, name, parts }) =>
    h("span", { class: "output-line", key: id }, h("span", {}, name), h("span", {}, parts.join(""))),
  );
}

/** @type {(stream: Stream) => Child} */
function content({ items, hasEnded, failure }) {
  const earlier = (items[0]?.id ?? 1) - 1;
  return [
    failure && remark(`The stream cannot be read: ${failure}`),
    earlier > 0 && remark(`${plural(earlier, "earlier item")} left out.`),
    items.length > 0
      ? h("div", { class: "block" }, h("pre", { class: "output", tabindex: 0 }, h("span", {}, lines(items))))
      : remark(hasEnded ? "No step has streamed anything." : "No step has streamed anything yet."),
  ];
}

/** @type {(stream: Stream | undefined) => Element} */
export const outputCard = (stream) =>
  card(
    "Live output",
    h("a", { href: here({ output: !stream }) }, stream ? "Hide" : "Show"),
    stream && h("div", { class: "padded" }, content(stream)),
  );
