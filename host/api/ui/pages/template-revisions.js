// The revisions of a template's version, and which of them new tasks take.

import { withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { here } from "../core/router.js";
import { button } from "../widgets/controls.js";
import { card, notice, table } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { chips, time } from "../widgets/values.js";
import { askToRollBack } from "./template-withdrawal.js";

/** @import { Template } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @typedef {Template["revisions"][number]} Listed */

const REVISIONS_SHOWN = 20;

/** @type {(template: Template) => Listed | undefined} */
export const currentOf = ({ revisions }) => revisions.find((each) => each.is_current);

/** @type {(template: Template) => Child} */
export function withdrawalNotice(template) {
  if (!currentOf(template)) return notice("wait", "cancelled", "This version is retired, so it starts no task");
  return template.is_withdrawn && notice("wait", "undo", "This revision was rolled back, so it starts no task");
}

/** @type {(template: Template) => Element} */
export function revisionCard(template) {
  const { namespace, name, version, revisions } = template;
  /** @type {(listed: Listed) => Child} */
  const title = ({ revision, is_current, is_withdrawn }) => [
    h("a", { href: here({ revision, since: null }) }, `Revision ${revision}`),
    " ",
    is_current ? badge("current") : is_withdrawn && badge("withdrawn"),
    " ",
    revision === template.revision && revisions.length > 1 && chips(["shown"]),
  ];
  /** @type {(listed: Listed) => Element} */
  const actions = ({ revision, is_current, is_withdrawn }) =>
    h(
      "div",
      { class: "actions" },
      can("templates:write") &&
        !is_current &&
        button(is_withdrawn ? "Restore" : "Roll back to", () => askToRollBack(template, revision), {
          classes: "small",
        }),
      can("tasks:list") &&
        h(
          "a",
          { class: "button small", href: withQuery("/ui/tasks", { namespace, name, version, revision }) },
          "Tasks",
        ),
    );
  /** @type {(listed: Listed[]) => Element} */
  const list = (listed) =>
    table(listed, (each) => String(each.revision), [
      ["Revision", title],
      ["Registered", (each) => time(each.registered_at), "number"],
      ["Actions", actions, "buttons"],
    ]);
  const older = revisions.slice(REVISIONS_SHOWN);
  return card(
    "Revisions",
    "Running tasks keep theirs",
    list(revisions.slice(0, REVISIONS_SHOWN)),
    older.length > 0 && h("details", { class: "padded" }, h("summary", {}, `${older.length} older`), list(older)),
  );
}
