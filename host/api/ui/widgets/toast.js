// Says how an action went, also to a screen reader.

import { messageOf } from "../core/api.js";
import { h } from "../core/dom.js";
import { icon } from "./icons.js";

/** @type {(text: string, isBad?: boolean) => void} */
export function toast(text, isBad = false) {
  const element = h("div", { class: `toast ${isBad ? "bad" : "good"}` }, icon(isBad ? "alert" : "check"), text);
  document.getElementById("toasts")?.replaceChildren(element);
  setTimeout(() => element.remove(), isBad ? 20_000 : 4000);
}

/** @type {(act: () => unknown) => Promise<void>} */
export async function attempt(act) {
  try {
    await act();
  } catch (error) {
    toast(messageOf(error), true);
  }
}
