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

/** A schema may refer to itself. */
const DEEPEST = 4;

/**
 * The schema with its local `$ref` followed, and without the choice of null.
 * @type {(schema: Schema, root: Schema, depth?: number) => Schema}
 */
function plain(schema, root, depth = 0) {
  const { $ref, anyOf, ...own } = schema;
  const [, place, name = ""] = $ref?.match(/^#\/(\$defs|definitions)\/(.+)/) ?? [];
  const branches = anyOf?.filter((branch) => branch.type !== "null");
  const inner = place ? root[place === "$defs" ? place : "definitions"]?.[name] : branches?.length === 1 && branches[0];
  if (inner && depth < DEEPEST) return { ...plain(inner, root, depth + 1), ...own };
  const types = [own.type ?? []].flat().filter((type) => type !== "null");
  return types.length === 1 ? { ...own, type: String(types[0]) } : own;
}

/**
 * A value of the right shape, to show what is wanted.
 * @type {(schema: Schema, root: Schema, depth?: number) => unknown}
 */
function outline(schema, root, depth = 0) {
  if (depth > DEEPEST) return null;
  const { type, properties, items, minimum, enum: choices } = plain(schema, root);
  /** @type {(part: Schema) => unknown} */
  const within = (part) => outline(part, root, depth + 1);
  if (choices) return choices[0];
  if (properties) return Object.fromEntries(Object.entries(properties).map(([name, part]) => [name, within(part)]));
  if (type === "array") return items ? [within(items)] : [];
  return { string: "", integer: minimum ?? 0, number: minimum ?? 0, boolean: false, object: {} }[String(type)] ?? null;
}

/** @type {(name: string, written: Schema, root: Schema, required: boolean) => Editor} */
function property(name, written, root, required) {
  const schema = plain(written, root);
  const { type, minimum: min, maximum: max } = schema;
  // Only the schema as it was parsed knows how its numbers were spelled.
  const initial =
    (schema.default ?? null) === null ? "" : pretty(written.default === undefined ? schema : written, "default");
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
    if (type !== "integer" && type !== "number")
      return jsonArea(initial, required, JSON.stringify(outline(schema, root)));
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
  const root = schema ?? {};
  const { properties = {}, required = [] } = plain(root, root);
  const editors = Object.entries(properties).map(([name, part]) => ({
    name,
    ...property(name, part, root, required.includes(name)),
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
