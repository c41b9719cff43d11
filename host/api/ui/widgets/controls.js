// Buttons, and links that choose what a page shows.

import { h } from "../core/dom.js";
import { here, navigate } from "../core/router.js";
import { icon } from "./icons.js";
import { attempt, toast } from "./toast.js";

/** @import { Query } from "../core/api.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { IconName } from "./icons.js" */

/** @type {(label: string, act: () => unknown, style?: { icon?: IconName, classes?: string }) => Element} */
export const button = (label, act, style = {}) =>
  h(
    "button",
    { class: `button ${style.classes ?? ""}`, type: "button", key: label, onclick: () => attempt(act) },
    style.icon && icon(style.icon),
    label,
  );

/**
 * A page that came over plain HTTP from another machine has no clipboard, and gets no button.
 * @type {(what: string, text: string) => Child}
 */
export function copyButton(what, text) {
  const copy = () => attempt(() => navigator.clipboard.writeText(text).then(() => toast("Copied.")));
  const label = `Copy ${what}`;
  return (
    isSecureContext &&
    h("button", { class: "copy", type: "button", "aria-label": label, title: label, onclick: copy }, icon("copy"))
  );
}

/**
 * Links that set the query's `name`. `cleared` is what else a choice changes, such as the place in a list.
 * @type {(label: string, name: string, current: string, choices: [value: string, label: string][], cleared?: Query) => Element}
 */
export const tabs = (label, name, current, choices, cleared = {}) =>
  h(
    "nav",
    { class: "tabs", "aria-label": label },
    choices.map(([value, text]) =>
      h("a", { href: here({ ...cleared, [name]: value }), "aria-current": value === current && "true" }, text),
    ),
  );

/** @type {(label: string, current: string, choices: [value: string, label: string][], query: (value: string) => Query) => Element} */
export function picker(label, current, choices, query) {
  /** @type {(event: Event) => unknown} */
  const onchange = (event) => navigate(here(query(/** @type {HTMLSelectElement} */ (event.target).value)));
  const options = choices.map(([value, text]) => h("option", { key: value, value, selected: value === current }, text));
  // The router resets forms when the address changes, which keeps this true after going back.
  return h("form", {}, h("select", { "aria-label": label, onchange }, options));
}

/** @type {(summary: Child, ...links: [label: string, query: Query | false][]) => Element} */
export const pager = (summary, ...links) =>
  h(
    "footer",
    { class: "pager" },
    h("span", {}, summary),
    links.some(([, query]) => query) &&
      links.map(([label, query]) =>
        h(
          "a",
          { class: "button small", role: "link", href: query && here(query), "aria-disabled": !query && "true" },
          label,
        ),
      ),
  );

/**
 * For a list that was asked for one more row than `size`, to learn whether it goes on.
 * @type {(offset: number, size: number, found: number) => Child}
 */
export const offsetPager = (offset, size, found) =>
  (offset > 0 || found > size) &&
  pager(
    found > 0 && `${offset + 1} to ${offset + Math.min(size, found)}`,
    ["Previous", offset > 0 && { offset: Math.max(0, offset - size) }],
    ["Next", found > size && { offset: offset + size }],
  );
