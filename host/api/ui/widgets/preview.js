// The part of a dialog that shows a dry run, and keeps it true to the dialog's fields.

import { messageOf } from "../core/api.js";
import { h } from "../core/dom.js";
import { capitalized } from "../core/format.js";
import { remark } from "./panels.js";
import { withCode } from "./values.js";

/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "./fields.js" */

/**
 * @template Plan
 * @typedef {object} Preview
 * @property {string[]} [fields] Those that the plan depends on.
 * @property {(value: Value) => Promise<Plan>} load
 * @property {(plan: Plan) => Child} show
 * @property {(plan: Plan) => boolean} [isEmpty] There is nothing to do.
 */

const TYPING_PAUSE_MS = 200;

/**
 * `onChange` is called whenever `isReady` may have changed.
 * @template Plan
 * @param {Preview<Plan>} preview @param {Value} value @param {() => void} onChange
 */
export function livePreview({ fields = [], load, show, isEmpty }, value, onChange) {
  const element = h("section", { class: "preview", "aria-label": "Preview", "aria-live": "polite" }, remark("Asking…"));
  const inputs = () => JSON.stringify(fields.map(value));
  /** @type {Plan | undefined} */
  let plan;
  let [loadedFor, turn, timer] = ["", 0, 0];

  /** @type {(delay: number) => void} */
  function reload(delay) {
    const own = ++turn;
    [plan, loadedFor, element.ariaBusy] = [undefined, inputs(), "true"];
    onChange();
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const { found, shown } = await load(value).then(
        (found) => ({ found, shown: show(found) }),
        (error) => ({
          found: undefined,
          shown: h("p", { class: "refusal" }, withCode(capitalized(messageOf(error)))),
        }),
      );
      if (own !== turn) return;
      [plan, element.ariaBusy] = [found, "false"];
      element.replaceChildren(h("div", { class: "fields" }, shown));
      onChange();
    }, delay);
  }

  return {
    element,
    plan: () => plan,
    isReady: () => plan !== undefined && !isEmpty?.(plan),
    reload: () => reload(0),
    follow: () => inputs() !== loadedFor && reload(TYPING_PAUSE_MS),
  };
}
