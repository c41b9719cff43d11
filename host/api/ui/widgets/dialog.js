// Every action that changes something is confirmed in a dialog, which stays open to show a refusal.

import { messageOf } from "../core/api.js";
import { h } from "../core/dom.js";
import { capitalized } from "../core/format.js";
import { refresh } from "../core/router.js";
import { toast } from "./toast.js";
import { withCode } from "./values.js";

/** @import { Attributes, Child } from "../core/dom.js" */

/**
 * @typedef {object} Question
 * @property {string} title
 * @property {Child} text What will happen.
 * @property {Child} [fields]
 * @property {string} verb On the button that confirms.
 * @property {boolean} [isFinal] It cannot be taken back.
 * @property {(value: (field: string) => string) => Promise<unknown>} act
 * @property {string} done
 */

/** @type {(question: Question) => void} */
export function ask({ title, text, fields, verb, isFinal, act, done }) {
  // A double click on a button that fetches first would open two.
  if (document.querySelector("dialog[open]")) return;
  const dialog = h("dialog", { "aria-labelledby": "dialog-title" });
  const refusal = h("p", { class: "refusal", role: "alert" });
  const back = h("button", { class: "button", type: "button", onclick: () => dialog.close() }, "Go back");
  const confirm = h("button", { class: `button ${isFinal ? "danger" : "primary"}` }, verb);
  let isActing = false;

  /** @type {(event: Event) => Promise<void>} */
  async function onsubmit(event) {
    event.preventDefault();
    if (isActing) return;
    // Disabling the button would drop the focus.
    [isActing, confirm.ariaDisabled] = [true, "true"];
    try {
      const data = new FormData(form);
      await act((name) => String(data.get(name) ?? "").trim());
      dialog.close();
      toast(done);
    } catch (error) {
      refusal.replaceChildren(h("span", {}, withCode(capitalized(messageOf(error)))));
    }
    [isActing, confirm.ariaDisabled] = [false, null];
    await refresh();
  }

  const form = h(
    "form",
    { onsubmit },
    h("div", { class: "dialog-body" }, h("h2", { id: "dialog-title" }, title), h("p", {}, text), fields),
    refusal,
    h("footer", {}, back, confirm),
  );
  dialog.append(form);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

/** @type {(label: Child, control: Element, hint?: Child) => Element} */
export const field = (label, control, hint) =>
  h("label", { class: "field" }, h("span", {}, label), control, hint && h("small", {}, hint));

/** @type {(label: string, name: string, attributes?: Attributes, hint?: Child) => Element} */
export const textField = (label, name, attributes = {}, hint) =>
  field(label, h("input", { name, autocomplete: "off", ...attributes }), hint);

/** @type {(label: string, name: string) => Element} */
export const checkbox = (label, name) =>
  h("label", { class: "checkbox" }, h("input", { type: "checkbox", name }), label);

export const reasonField = () => textField("Reason", "reason", { placeholder: "For the history" });

/** @type {(value: (field: string) => string) => string} */
export const reasonOf = (value) => value("reason") || "no reason given";
