// The controls that narrow a list.

import { h } from "../core/dom.js";
import { here } from "../core/router.js";
import { picker } from "./controls.js";
import { icon } from "./icons.js";

/** @import { Query } from "../core/api.js" */

/**
 * A filter that is set. `removal` is the change of the address that takes it away.
 * @type {(text: string, removal: Query) => Element}
 */
export const filterChip = (text, removal) =>
  h("a", { class: "chip", key: text, href: here(removal), title: "Remove this filter" }, text, icon("close"));

/**
 * `cleared` is what else a choice changes.
 * @type {(query: URLSearchParams, templates: { namespace: string, name: string }[], cleared: Query) => Element}
 */
export function templatePicker(query, templates, cleared) {
  const current = `${query.get("namespace") ?? ""}/${query.get("name") ?? ""}`;
  const values = new Set([
    "/",
    ...templates.flatMap((each) => [`${each.namespace}/`, `${each.namespace}/${each.name}`]),
    current,
  ]);
  /** @type {(value: string) => [string, string]} */
  const choice = (value) => [value, value === "/" ? "All templates" : value.replace(/^\//, "*/").replace(/\/$/, "/*")];
  return picker("Template", current, [...values].map(choice), (value) => {
    // A template's name may have slashes, but not its namespace.
    const [namespace, ...name] = value.split("/");
    return { ...cleared, namespace, name: name.join("/") };
  });
}
