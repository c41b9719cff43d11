import { download, get, path, send, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { bytes, plural, shortDigest } from "../core/format.js";
import { pageAt } from "../core/paging.js";
import { button, copyButton, offsetPager, tabs } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { empty, facts, heading, table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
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

/** @type {(component: Component) => void} */
const askToDelete = (component) =>
  ask({
    title: `Delete ${component.names.length > 0 ? namesOf(component) : "an earlier build"} (${shortDigest(component.id)})?`,
    text: "No current revision and no unended task uses it. An older revision that does can then not be rolled back to or rerun on. This is final.",
    fields: facts({
      Uploaded: time(component.uploaded_at),
      Size: bytes(component.size_bytes),
      Handlers: handlersOf(component),
    }),
    verb: "Delete",
    isFinal: true,
    act: () => send("DELETE", path`/v1/components/${component.id}`),
    done: "The component is deleted.",
  });

/** @type {(component: Component) => Element} */
function actions(component) {
  const { id, names, is_in_use } = component;
  const save = () => download(path`/v1/components/${id}/download`, `${names[0]?.name ?? shortDigest(id)}.wasm`);
  return h(
    "div",
    { class: "actions" },
    can("components:write") && !is_in_use && button("Delete", () => askToDelete(component), { classes: "small" }),
    can("tasks:list") && h("a", { class: "button small", href: withQuery("/ui/tasks", { component: id }) }, "Tasks"),
    button("Download", save, { icon: "download", classes: "small" }),
  );
}

/** @type {[string, string][]} */
const VIEWS = [
  ["", "All"],
  ["unused", "Unused"],
];

/** @type {import("../core/router.js").Page} */
export async function componentsPage({ query }) {
  const [id, view] = [query.get("id"), query.get("view") ?? ""];
  /** @type {{ components: Component[] }} */
  const { components } = await get("/v1/components");
  const matching = components.filter((each) => (id ? each.id === id : !view || !each.is_in_use));
  const { offset, found } = await pageAt(query, PAGE, (offset) => matching.slice(offset));
  const list = table(found.slice(0, PAGE), (each) => each.id, [
    ["Component", (each) => twoLines(namesOf(each), [code(shortDigest(each.id)), copyButton("the digest", each.id)])],
    ["State", (each) => badge(each.is_in_use ? "in_use" : "unused")],
    ["Handlers", handlersOf, "wide"],
    ["Size", (each) => bytes(each.size_bytes), "number minor"],
    ["Uploaded", (each) => time(each.uploaded_at), "number"],
    ["Actions", actions, "buttons"],
  ]);
  const nothing = id
    ? empty("box", "No such component", "It has been deleted, or belongs to another namespace.")
    : components.length > 0
      ? empty("box", "Every component is in use", "Each is run by a current revision or an unended task.")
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
      id
        ? h("a", { class: "button", href: "/ui/components" }, "Show all")
        : tabs("View", "view", view, VIEWS, { offset: null }),
    ),
    h("div", { class: "card" }, found.length > 0 ? list : nothing, offsetPager(offset, PAGE, found.length)),
  ];
  return { title: "Components", body, refreshMs: 5000 };
}
