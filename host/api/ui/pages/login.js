import { messageOf } from "../core/api.js";
import { logIn } from "../core/caller.js";
import { h } from "../core/dom.js";
import { capitalized } from "../core/format.js";
import { refresh } from "../core/router.js";
import { textField } from "../widgets/fields.js";
import { code, withCode } from "../widgets/values.js";

/** @type {(event: Event) => Promise<void>} */
async function onsubmit(event) {
  event.preventDefault();
  const form = /** @type {HTMLFormElement} */ (event.currentTarget);
  try {
    await logIn(String(new FormData(form).get("credential")).trim());
    await refresh();
  } catch (error) {
    form.querySelector(".refusal")?.replaceChildren(h("span", {}, withCode(capitalized(messageOf(error)))));
  }
}

/** It stands in for whatever page was asked for, so that page follows a login. */
export const loginScreen = () =>
  h(
    "div",
    {},
    h(
      "main",
      { class: "login", key: "login" },
      h(
        "form",
        // A `get` would put the credential in the address, if the handler ever failed to run.
        { class: "card", method: "post", onsubmit },
        h("img", { src: "/ui/assets/logo.svg", alt: "" }),
        h("h1", {}, "Log in to Stepwell"),
        // Password managers file a password under a name.
        h("input", { hidden: true, autocomplete: "username", value: "stepwell" }),
        textField("API key or token", "credential", {
          type: "password",
          required: true,
          autofocus: true,
          autocomplete: "current-password",
        }),
        h("p", { class: "refusal", role: "alert" }),
        h("button", { class: "button primary" }, "Log in"),
      ),
      h("p", {}, "An operator makes a key with ", code("stepwell auth generate-key"), "."),
    ),
  );
