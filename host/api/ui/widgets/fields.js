// The fields of dialogs.

import { callerName } from "../core/caller.js";
import { h } from "../core/dom.js";

/** @import { Attributes, Child } from "../core/dom.js" */
/** @typedef {(field: string) => string} Value What a dialog's field holds, without space around it. */

/** @type {(label: Child, control: Element, hint?: Child) => Element} */
export const field = (label, control, hint) =>
  h("label", { class: "field" }, h("span", {}, label), control, hint && h("small", {}, hint));

/** @type {(label: string, name: string, attributes?: Attributes, hint?: Child) => Element} */
export const textField = (label, name, attributes = {}, hint) =>
  field(label, h("input", { name, autocomplete: "off", ...attributes }), hint);

/** @type {(label: string, name: string, choices: [value: string, label: string][], current?: string) => Element} */
export function selectField(label, name, choices, current) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === current }, text));
  return field(label, h("select", { name }, options));
}

/** @type {(label: Child, name: string, attributes?: Attributes) => Element} */
export const checkbox = (label, name, attributes = {}) =>
  h("label", { class: "checkbox" }, h("input", { type: "checkbox", name, ...attributes }), label);

export const reasonField = () => textField("Reason", "reason", { placeholder: "For the history" });

/** @type {(value: Value) => string} */
export const reasonOf = (value) => value("reason") || "no reason given";

/**
 * Who acts and why, for the audit.
 * @type {(value: Value) => { by: string, reason: string }}
 */
export const attribution = (value) => ({ by: callerName(), reason: reasonOf(value) });
