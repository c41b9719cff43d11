// The blocks that pages are made of.

import { h, isPresent } from "../core/dom.js";
import { icon } from "./icons.js";

/** @import { Child } from "../core/dom.js" */
/** @import { IconName } from "./icons.js" */
/** @import { Tone } from "./states.js" */

/** @type {(title: Child, subtitle: Child, ...actions: Child[]) => Element} */
export const heading = (title, subtitle, ...actions) =>
  h(
    "header",
    { class: "heading" },
    h("div", {}, h("h1", {}, title), h("div", { class: "subtitle" }, subtitle)),
    h("div", { class: "actions" }, actions),
  );

/** @type {(title: string, aside: Child, ...content: Child[]) => Element} */
export const card = (title, aside, ...content) =>
  h(
    "section",
    { class: "card", "aria-label": title, key: title },
    h("header", {}, h("h2", {}, title), h("div", { class: "aside" }, aside)),
    content,
  );

/**
 * In place of a list with nothing in it. `next` says what to do about that.
 * @type {(picture: IconName, title: string, text: Child, ...next: Child[]) => Element}
 */
export const empty = (picture, title, text, ...next) =>
  h("div", { class: "empty" }, icon(picture), h("h2", {}, title), h("p", {}, text), next);

/** @type {(...text: Child[]) => Element} */
export const remark = (...text) => h("p", { class: "remark" }, text);

/** @type {(tone: Tone, picture: IconName, title: Child, text?: Child, actions?: Child) => Element} */
export const notice = (tone, picture, title, text, actions) =>
  h(
    "div",
    { class: `notice ${tone}` },
    icon(picture),
    h("div", { class: "notice-text" }, h("strong", {}, title), h("div", {}, text)),
    h("div", { class: "actions" }, actions),
  );

/**
 * Leaves out those with no value.
 * @type {(values: Record<string, Child>) => Element}
 */
export const facts = (values) =>
  h(
    "dl",
    { class: "facts" },
    Object.entries(values)
      .filter(([, value]) => isPresent(value) && value !== "")
      .map(([name, value]) => h("div", { key: name }, h("dt", {}, name), h("dd", {}, value))),
  );

/**
 * @template Row
 * @typedef {[title: string, cell: (row: Row) => Child, classes?: string]} Column
 * The class `number` aligns one to the right, `minor` drops it on a narrow screen, and `least` sooner.
 */

/** @type {<Row>(rows: Row[], key: (row: Row) => string, columns: Column<Row>[]) => Element} */
export function table(rows, key, columns) {
  const head = columns.map(([title, , classes]) => h("th", { class: classes, scope: "col" }, title));
  const body = rows.map((row) =>
    h(
      "tr",
      { key: key(row) },
      columns.map(([title, cell, classes]) => h("td", { class: classes, "data-title": title }, cell(row))),
    ),
  );
  return h("div", { class: "table" }, h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body)));
}

/** @type {(first: Child, second: Child) => Element} */
export const twoLines = (first, second) => h("div", { class: "two-lines" }, h("div", {}, first), h("div", {}, second));
