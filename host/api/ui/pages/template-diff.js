// The difference between two revisions of a template.

import { get, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { pretty } from "../core/json.js";
import { picker } from "../widgets/controls.js";
import { card, remark } from "../widgets/panels.js";
import { code, withoutDirectionControls } from "../widgets/values.js";

/** @import { Diff, Revision, Template, TemplateSummary } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const CHANGES_SHOWN = 200;

/** @type {(revision: Revision) => string} */
export const revisionName = ({ version, revision }) => `${version}, revision ${revision}`;

/** @type {(template: { namespace: string, name: string }, from: Revision, to: Revision) => Promise<Diff>} */
export const diffOf = ({ namespace, name }, from, to) =>
  get(path`/v1/templates/${namespace}/${name}/${to.version}/diff`, {
    revision: to.revision,
    from_version: from.version,
    from_revision: from.revision,
  });

/** @type {(change: Diff["changes"][number]) => Element} */
const changeItem = (change) =>
  h(
    "li",
    {},
    code(change.path),
    change.kind !== "added" && h("pre", { class: "bad" }, "- ", withoutDirectionControls(pretty(change, "before"))),
    change.kind !== "removed" && h("pre", { class: "good" }, "+ ", withoutDirectionControls(pretty(change, "after"))),
  );

/** @type {(diff: Diff) => Child} */
export const changeList = ({ changes }) => [
  changes.length > 0
    ? h("ol", { class: "changes" }, changes.slice(0, CHANGES_SHOWN).map(changeItem))
    : remark("Nothing differs."),
  changes.length > CHANGES_SHOWN && remark(`${plural(changes.length - CHANGES_SHOWN, "more change")} left out.`),
];

/**
 * From the address's `since`, or else from the revision before the one that is shown.
 * @type {(template: Template, versions: TemplateSummary[], query: URLSearchParams) => Promise<Child>}
 */
export async function diffCard(template, versions, query) {
  const { version, revision, revisions } = template;
  const others = [
    ...revisions.filter((each) => each.revision !== revision).map((each) => ({ version, revision: each.revision })),
    ...versions.filter((each) => each.version !== version),
  ];
  /** @type {(revision: Revision) => string} */
  const keyOf = (each) => `${each.revision}@${each.version}`;
  const from =
    others.find((each) => keyOf(each) === query.get("since")) ??
    others.find((each) => each.version === version && each.revision < revision) ??
    others[0];
  if (!from) return null;
  /** @type {[string, string][]} */
  const choices = others.map((each) => [keyOf(each), `From ${revisionName(each)}`]);
  const choice = picker("Compare with", keyOf(from), choices, (since) => ({ since }));
  const changes = changeList(await diffOf(template, from, template));
  return card("Changes", h("div", { class: "toolbar" }, choice), h("div", { class: "padded" }, changes));
}
