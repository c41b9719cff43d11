// A form for a JSON value: a field for each property of its schema, or else the JSON itself.
// The server has the last word on what is valid.

import { messageOf } from "../core/api.js";
import { h } from "../core/dom.js";
import { merged, pretty, verbatim } from "../core/json.js";
import { button } from "./controls.js";
import { field } from "./fields.js";

/** @import { Schema } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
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
  const { $ref, anyOf } = schema;
  const own = merged(schema, { $ref: undefined, anyOf: undefined });
  const [, place, name = ""] = $ref?.match(/^#\/(\$defs|definitions)\/(.+)/) ?? [];
  const branches = anyOf?.filter((branch) => branch.type !== "null");
  const inner = place ? root[place === "$defs" ? place : "definitions"]?.[name] : branches?.length === 1 && branches[0];
  if (inner && depth < DEEPEST) return merged(plain(inner, root, depth + 1), own);
  const types = [own.type ?? []].flat().filter((type) => type !== "null");
  return types.length === 1 ? merged(own, { type: String(types[0]) }) : own;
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
  const { type } = schema;
  const [min, max] = [schema.minimum, schema.maximum].map((end) => Math.abs(Number(end)) < 2 ** 53 && end);
  const initial = (schema.default ?? null) === null ? "" : pretty(schema, "default");
  const choices = schema.enum ?? (type === "boolean" ? [true, false] : null);
  const isText = type === "string" && !choices;

  function makeControl() {
    if (choices) {
      const options = choices.map((choice, at) => {
        const value = pretty(choices, at);
        return h("option", { value, selected: value === initial }, typeof choice === "string" ? choice : value);
      });
      return h("select", { required }, h("option", { value: "" }), options);
    }
    const text = String(schema.default ?? "");
    if (isText && /[\r\n]/.test(text)) return h("textarea", { required, rows: 3 }, text);
    if (isText) return h("input", { required, value: text });
    if (type !== "integer" && type !== "number")
      return jsonArea(initial, required, JSON.stringify(outline(schema, root)));
    return h("input", { type: "number", required, value: initial, min, max, step: type === "number" ? "any" : 1 });
  }

  const control = makeControl();
  const label = [schema.title ?? name, !required && h("span", { class: "optional" }, " optional")];
  const text = () => (control.type === "number" ? asJsonNumber(control.value) : control.value);
  const untouched = control.value;
  function read() {
    if (control.validity.badInput) throw new Error(`\`${name}\` is not a number.`);
    // A field respells line breaks, and cannot tell an empty text from none.
    if (isText && control.value === untouched && typeof schema.default === "string") return schema.default;
    return control.value === "" ? undefined : isText ? control.value : readJson(name, text());
  }
  return { element: field(label, control, schema.description), read };
}

/** @type {(label: string, text: string, placeholder?: string) => Editor} */
export function jsonEditor(label, text, placeholder) {
  const area = jsonArea(text, true, placeholder);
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

  const read = () => Object.fromEntries(editors.map((editor) => [editor.name, editor.read()]));
  return orAsJson(
    label,
    editors.map((editor) => editor.element),
    read,
  );
}

/**
 * Adds the way to a value that the fields cannot give. `draft` is what the JSON begins as.
 * @type {(label: string, fields: Child, readFields: () => unknown, draft?: () => unknown) => Editor}
 */
export function orAsJson(label, fields, readFields, draft = readFields) {
  let read = readFields;
  function editAsJson() {
    const editor = jsonEditor(label, JSON.stringify(draft(), null, 2));
    element.replaceChildren(editor.element);
    element.querySelector("textarea")?.focus();
    read = editor.read;
  }
  const element = h(
    "div",
    { class: "fields", role: "group", "aria-label": label },
    fields,
    button("Edit as JSON", editAsJson, { icon: "code", classes: "small" }),
  );
  return { element, read: () => read() };
}
