// A form for a JSON value: a field for each property of its schema, or else the JSON itself.
// The server has the last word on what is valid.

import { messageOf } from "../core/api.js";
import { h } from "../core/dom.js";
import { pretty, verbatim } from "../core/json.js";
import { button } from "./controls.js";
import { field } from "./dialog.js";

/** @import { Schema } from "../bodies.js" */
/** @typedef {{ element: Element, read: () => unknown }} Editor `read` gives nothing for what was left out. */

/** @type {(label: string, text: string) => unknown} */
function readJson(label, text) {
  try {
    return verbatim(text);
  } catch (error) {
    throw new Error(`\`${label}\` is not valid JSON: ${messageOf(error)}`);
  }
}

/**
 * A number's field allows spellings that JSON does not, such as `007` and `.5`.
 * @type {(text: string) => string}
 */
const asJsonNumber = (text) => text.replace(/^(-?)0*(\d*)/, (_, sign, digits) => sign + (digits || "0"));

/** @type {(text: string, required: boolean, placeholder?: string) => HTMLTextAreaElement} */
function jsonArea(text, required, placeholder = "") {
  const rows = Math.min(14, Math.max(3, (text || placeholder).split("\n").length));
  return h("textarea", { class: "mono", rows, required, placeholder, spellcheck: "false" }, text);
}

/**
 * A value of the right shape, to show what is wanted.
 * @type {(schema: Schema) => unknown}
 */
function outline({ type, properties, items, minimum, enum: choices }) {
  if (choices) return choices[0];
  if (properties) return Object.fromEntries(Object.entries(properties).map(([name, part]) => [name, outline(part)]));
  if (type === "array") return items ? [outline(items)] : [];
  return { string: "", integer: minimum ?? 0, number: minimum ?? 0, boolean: false, object: {} }[String(type)] ?? null;
}

/** @type {(name: string, schema: Schema, required: boolean) => Editor} */
function property(name, schema, required) {
  const { type, minimum: min, maximum: max } = schema;
  const initial = schema.default === undefined ? "" : pretty(schema, "default");
  const choices = schema.enum ?? (type === "boolean" ? [true, false] : null);
  const isText = type === "string" && !choices;

  function makeControl() {
    if (choices) {
      const options = choices.map((choice) => {
        const value = JSON.stringify(choice, null, 2);
        return h("option", { value, selected: value === initial }, typeof choice === "string" ? choice : value);
      });
      return h("select", { required }, h("option", { value: "" }), options);
    }
    if (isText) return h("input", { required, value: String(schema.default ?? "") });
    if (type !== "integer" && type !== "number") return jsonArea(initial, required, JSON.stringify(outline(schema)));
    return h("input", { type: "number", required, value: initial, min, max, step: type === "number" ? "any" : 1 });
  }

  const control = makeControl();
  const label = [schema.title ?? name, !required && h("span", { class: "optional" }, " optional")];
  const text = () => (control.type === "number" ? asJsonNumber(control.value) : control.value);
  return {
    element: field(label, control, schema.description),
    read: () => (control.value === "" ? undefined : isText ? control.value : readJson(name, text())),
  };
}

/** @type {(label: string, text: string) => Editor} */
export function jsonEditor(label, text) {
  const area = jsonArea(text, true);
  return { element: field(label, area), read: () => readJson(label, area.value) };
}

/** @type {(label: string, schema: Schema | null | undefined) => Editor} */
export function schemaEditor(label, schema) {
  const editors = Object.entries(schema?.properties ?? {}).map(([name, part]) => ({
    name,
    ...property(name, part, schema?.required?.includes(name) ?? false),
  }));
  if (editors.length === 0) return jsonEditor(label, "{}");

  /** @type {() => unknown} */
  let read = () => Object.fromEntries(editors.map((editor) => [editor.name, editor.read()]));
  // The way to a property that the schema does not list.
  function editAsJson() {
    const editor = jsonEditor(label, JSON.stringify(read(), null, 2));
    element.replaceChildren(editor.element);
    element.querySelector("textarea")?.focus();
    read = editor.read;
  }
  const element = h(
    "div",
    { class: "fields", role: "group", "aria-label": label },
    editors.map((editor) => editor.element),
    button("Edit as JSON", editAsJson, { icon: "code", classes: "small" }),
  );
  return { element, read: () => read() };
}
