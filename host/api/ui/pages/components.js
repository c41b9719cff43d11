import { download, get, path, send } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { bytes, plural, shortDigest } from "../core/format.js";
import { button, copyButton, offsetPager } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { empty, heading, table, twoLines } from "../widgets/panels.js";
import { chips, code, command, time } from "../widgets/values.js";

/** @import { Component } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const PAGE = 50;
const HANDLERS_SHOWN = 5;

/** @type {(component: Component) => string} */
const namesOf = ({ names }) =>
  names.map(({ namespace, name }) => (namespace ? `${namespace}/${name}` : name)).join(", ") || "An earlier build";

/** @type {(component: Component) => Child} */
const handlersOf = ({ handlers }) =>
  handlers.length > HANDLERS_SHOWN
    ? h("details", {}, h("summary", {}, plural(handlers.length, "handler")), chips(handlers))
    : chips(handlers);

/** @type {(component: Component) => Element} */
function actions({ id, names }) {
  const save = () => download(path`/v1/components/${id}/download`, `${names[0]?.name ?? shortDigest(id)}.wasm`);
  const askToDelete = () =>
    ask({
      title: `Delete ${shortDigest(id)}?`,
      text: "The server refuses if a revision or a repaired task uses it.",
      verb: "Delete",
      isFinal: true,
      act: () => send("DELETE", path`/v1/components/${id}`),
      done: "The component is deleted.",
    });
  return h(
    "div",
    { class: "actions" },
    button("Download", save, { icon: "download", classes: "small" }),
    can("components:write") && button("Delete", askToDelete, { classes: "small" }),
  );
}

/** @type {import("../core/router.js").Page} */
export async function componentsPage({ query }) {
  const [id, offset] = [query.get("id"), Number(query.get("offset")) || 0];
  /** @type {{ components: Component[] }} */
  const { components } = await get("/v1/components");
  const found = components.filter((each) => !id || each.id === id).slice(offset);
  const list = table(found.slice(0, PAGE), (each) => each.id, [
    ["Component", (each) => twoLines(namesOf(each), [code(shortDigest(each.id)), copyButton("the digest", each.id)])],
    ["Handlers", handlersOf, "wide"],
    ["Size", (each) => bytes(each.size_bytes), "number"],
    ["Uploaded", (each) => time(each.uploaded_at), "number"],
    ["Actions", actions, "buttons"],
  ]);
  const nothing = id
    ? empty("box", "No such component", "It has been deleted, or belongs to another namespace.")
    : empty(
        "box",
        "No components yet",
        "Deploying a project builds its handlers into one, and uploads it.",
        command("stepwell deploy"),
      );
  const body = [
    heading(
      "Components",
      "The WebAssembly builds that hold the handlers.",
      id && h("a", { class: "button", href: "/ui/components" }, "Show all"),
    ),
    h("div", { class: "card" }, found.length > 0 ? list : nothing, offsetPager(offset, PAGE, found.length)),
  ];
  return { title: "Components", body, refreshMs: 5000 };
}
