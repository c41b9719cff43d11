// What is round every page: the navigation, the theme and who is logged in.

import { caller, can, logOut } from "./core/caller.js";
import { h } from "./core/dom.js";
import { refresh } from "./core/router.js";
import { switchTheme } from "./core/theme.js";
import { SECTIONS } from "./sections.js";
import { icon } from "./widgets/icons.js";
import { attempt } from "./widgets/toast.js";

/** @import { Child } from "./core/dom.js" */

/** @type {(event: Event) => void} */
function skipToPage(event) {
  event.preventDefault();
  document.querySelector("main")?.focus();
}

/** @type {(current: string) => Child} */
const links = (current) =>
  SECTIONS.filter(({ needs }) => !needs || can(needs)).map(({ name, label, icon: picture }) =>
    h("a", { href: name ? `/ui/${name}` : "/ui", "aria-current": name === current && "page" }, icon(picture), label),
  );

const tools = () =>
  h(
    "div",
    { class: "tools" },
    h("a", { href: "/api-docs/ui", title: "API reference" }, icon("book"), h("span", {}, "API reference")),
    h("button", { onclick: switchTheme, title: "Switch theme" }, icon("theme"), h("span", {}, "Switch theme")),
    caller?.is_required &&
      h(
        "button",
        { onclick: () => attempt(() => logOut().then(refresh)), title: "Log out" },
        icon("exit"),
        h("span", {}, "Log out"),
        h("span", { class: "who" }, caller.name),
      ),
  );

/** @type {(section: string, ...content: Child[]) => Element} */
export const frame = (section, ...content) =>
  h(
    "div",
    {},
    h(
      "div",
      { class: "frame", key: "frame" },
      h("a", { class: "skip button", href: "#main", onclick: skipToPage }, "Skip to the page"),
      h(
        "header",
        { class: "sidebar" },
        h("a", { class: "brand", href: "/ui" }, h("img", { src: "/ui/assets/logo.svg", alt: "" }), "Stepwell"),
        h("nav", { "aria-label": "Sections" }, links(section)),
        tools(),
      ),
      h("main", { id: "main", tabindex: -1 }, content),
    ),
  );
