// Single values: times, links, JSON and errors.

import { path, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { count, dateTime, instant, relative, shortDigest, shortId } from "../core/format.js";
import { pretty } from "../core/json.js";
import { copyButton } from "./controls.js";
import { remark, twoLines } from "./panels.js";

/** @import { StepError } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** A payload may have megabytes, and each token shown is an element. */
const CHARACTERS_SHOWN = 20_000;
const TOKEN = /("(?:[^"\\]|\\.)*"?:?|-?\d[\d.eE+-]*|true|false|null)/;

/** These would reorder the JSON around their text, so that a key looks like a value. */
const DIRECTION_CONTROL = /[\u202a-\u202e\u2066-\u2069]/g;

/** @type {(json: string) => string} */
export const withoutDirectionControls = (json) =>
  json.replace(DIRECTION_CONTROL, (control) => `\\u${control.charCodeAt(0).toString(16)}`);

/** @type {(text: Child) => Element} */
export const code = (text) => h("code", {}, text);

/**
 * The server puts names between backticks.
 * @type {(text: string) => Child}
 */
export const withCode = (text) => text.split("`").map((part, at) => (at % 2 ? code(part) : part));

/** @type {(at: string, spell?: (at: string) => string) => Element} */
export const time = (at, spell = relative) =>
  h("time", { datetime: new Date(instant(at)).toISOString(), title: dateTime(at) }, spell(at));

/** @type {(labels: string[]) => Child} */
export const chips = (labels) =>
  labels.length > 0 &&
  h(
    "span",
    { class: "chips" },
    labels.map((label) => h("span", { class: "chip" }, label)),
  );

/** @type {(items: Child[]) => Child} */
export const withCommas = (items) => items.map((item, at) => [at > 0 && ", ", item]);

/** @type {(id: string, text?: Child) => Element} */
export const taskLink = (id, text = code(shortId(id))) => h("a", { href: path`/ui/tasks/${id}` }, text);

/** @type {(id: string, namespace: string, name: string) => Element} */
export const taskCell = (id, namespace, name) => twoLines(taskLink(id, `${namespace}/${name}`), code(shortId(id)));

/** @type {(template: { namespace: string, name: string, version?: string, revision?: number }, text?: Child) => Child} */
export function templateLink({ namespace, name, version, revision }, text = `${namespace}/${name}`) {
  const address = path`/ui/templates/${namespace}/${name}` + (version ? path`/${version}` : "");
  return can("templates:read") ? h("a", { href: withQuery(address, { revision }) }, text) : text;
}

/** @type {(digest: string) => Child} */
export function componentLink(digest) {
  const text = h("code", { title: digest }, shortDigest(digest));
  return can("components:read") ? h("a", { href: withQuery("/ui/components", { id: digest }) }, text) : text;
}

/** @type {(queue: string) => Child} */
export const queueLink = (queue) => (can("workers:read") ? h("a", { href: "/ui/queues" }, code(queue)) : code(queue));

/** @type {(line: string, what?: string) => Element} */
export const command = (line, what = "the command") =>
  h("div", { class: "command" }, code(line), copyButton(what, line));

/**
 * It scrolls, so it takes the focus, for those with no mouse.
 * @type {(what: string, text: string, shown?: Child) => Element}
 */
export const block = (what, text, shown = text) =>
  h("div", { class: "block" }, h("pre", { tabindex: 0 }, shown), copyButton(what, text));

/** @type {<Holder extends object>(holder: Holder, key: keyof Holder & string) => Child} */
export function payload(holder, key) {
  const text = withoutDirectionControls(pretty(holder, key));
  /** @type {(token: string) => string} */
  const kind = (token) => (token.endsWith('":') ? "json-key" : token.startsWith('"') ? "json-text" : "json-value");
  const parts = text.slice(0, CHARACTERS_SHOWN).split(TOKEN);
  const tokens = parts.map((part, at) => (at % 2 ? h("span", { class: kind(part) }, part) : part));
  return [
    block(`the ${key.replaceAll("_", " ")}`, text, tokens),
    text.length > CHARACTERS_SHOWN &&
      remark(`The first ${count(CHARACTERS_SHOWN)} of ${count(text.length)} characters.`),
  ];
}

/** @type {(error: StepError) => Element} */
export const errorLine = (error) =>
  h(
    "div",
    { class: "error-line" },
    h("span", { class: "message" }, error.message),
    chips([error.error_type, ...(error.error_code ? [error.error_code] : [])]),
  );

/** @type {(error: StepError) => Element} */
export const errorReport = (error) =>
  h(
    "div",
    { class: "error-report bad" },
    errorLine(error),
    error.backtrace && block("the backtrace", error.backtrace),
    error.context !== undefined && payload(error, "context"),
  );
