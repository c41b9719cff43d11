// Every action that changes something is confirmed in a dialog, which stays open to show a refusal.

import { isUnanswered, messageOf, Refusal } from "../core/api.js";
import { h } from "../core/dom.js";
import { capitalized } from "../core/format.js";
import { navigate, refresh, takeFocus } from "../core/router.js";
import { livePreview } from "./preview.js";
import { toast } from "./toast.js";
import { withCode } from "./values.js";

/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "./fields.js" */

/**
 * @template Plan, Answer
 * @typedef {object} Question
 * @property {string} title
 * @property {Child} text What will happen.
 * @property {Child} [fields]
 * @property {import("./preview.js").Preview<Plan>} [preview]
 * @property {string} verb On the button that confirms.
 * @property {boolean} [isFinal] It cannot be taken back.
 * @property {boolean} [isFutile] The server would refuse it, so there is nothing to confirm.
 * @property {(value: Value, plan: Plan) => Promise<Answer>} act
 * @property {() => Promise<{ shown: Child, mayConfirm?: boolean }>} [whenStale] How things stand, after a 412.
 * @property {string} [whenUnanswered] What to do if the answer is lost.
 * @property {string | ((answer: Answer) => string)} done
 * @property {(answer: Answer) => string | false} [next] The address to go on to.
 */

const STALE = "Nothing was done, because things have changed since they were shown here.";
const UNANSWERED = "The server did not answer, so this may or may not have been done.";

/** A button may fetch before it asks, and the reader may have left its page by then. */
let pathAtClick = "";
addEventListener("click", () => (pathAtClick = location.pathname), { capture: true });

/** @type {<Plan, Answer>(question: Question<Plan, Answer>, error: unknown) => string} */
function explanation({ whenUnanswered = "Look at the page before you try again." }, error) {
  if (isUnanswered(error)) return `${UNANSWERED} ${whenUnanswered}`;
  const status = error instanceof Refusal && error.status;
  if (status === 401) return "Your login has ended, so nothing was done. Log in, and try again.";
  return status === 412 ? STALE : capitalized(messageOf(error));
}

/**
 * The browser cannot point at a field in a closed `details`, and would refuse the form in silence.
 * @type {(event: Event) => void}
 */
function revealInvalid({ target }) {
  if (target instanceof Element) target.closest("details")?.setAttribute("open", "");
}

/** @type {<Plan, Answer>(question: Question<Plan, Answer>) => void} */
export function ask(question) {
  // A double click on a button that fetches first would open two.
  if (document.querySelector("dialog[open]") || pathAtClick !== location.pathname) return;
  const { title, text, fields, verb, isFinal, act, whenStale, done, next } = question;
  const dialog = h("dialog", { "aria-labelledby": "dialog-title" });
  const refusal = h("p", { class: "refusal", role: "alert" });
  const back = h("button", { class: "button", type: "button", onclick: () => dialog.close() }, "Go back");
  const confirm = h("button", { class: `button ${isFinal ? "danger" : "primary"}` }, verb);
  let [isActing, isFutile] = [false, Boolean(question.isFutile)];

  /** @type {Value} */
  const value = (name) => String(new FormData(form).get(name) ?? "").trim();
  const mayConfirm = () => !isActing && !isFutile && (preview?.isReady() ?? true);
  // Disabling the button would drop the focus.
  const update = () => (confirm.ariaDisabled = mayConfirm() ? null : "true");
  const preview = question.preview && livePreview(question.preview, value, update);

  /** @type {(error: unknown) => Promise<void>} */
  async function refuse(error) {
    const [words, status] = [explanation(question, error), error instanceof Refusal && error.status];
    if (status === 401) dialog.close();
    if (!dialog.open) return toast(`${title.replace(/\?$/, "")}: ${words}`, true);
    const now = status === 412 ? await whenStale?.().catch(() => undefined) : undefined;
    if (status === 412) isFutile = !preview && !now?.mayConfirm;
    if (status === 412) preview?.reload();
    refusal.replaceChildren(h("span", {}, withCode(words), now && [" ", now.shown]));
  }

  /** @type {(event: Event) => Promise<void>} */
  async function onsubmit(event) {
    event.preventDefault();
    if (!mayConfirm()) return;
    isActing = true;
    update();
    try {
      const answer = await act(value, /** @type {never} */ (preview?.plan()));
      toast(typeof done === "string" ? done : done(answer));
      const address = dialog.open && next?.(answer);
      // The page is drawn first, so that it never offers the same action again.
      await (address ? navigate(address) : refresh());
      dialog.close();
      // The button that had the focus may be gone.
      if (dialog.contains(document.activeElement) || document.activeElement === document.body) takeFocus();
    } catch (error) {
      await refuse(error);
      isActing = false;
      update();
      await refresh();
    }
  }

  const heading = h("h2", { id: "dialog-title" }, title);
  const form = h(
    "form",
    { onsubmit },
    h("div", { class: "dialog-body" }, heading, h("p", {}, text), fields, preview?.element),
    refusal,
    h("footer", {}, back, confirm),
  );
  form.addEventListener("invalid", revealInvalid, { capture: true });
  form.addEventListener("input", () => preview?.follow());
  dialog.append(form);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  preview?.reload();
  update();
}
