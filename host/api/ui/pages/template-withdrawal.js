// Rolling a template back, and retiring it.

import { path, Refusal, send, withQuery } from "../core/api.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { ask } from "../widgets/dialog.js";
import { attribution, checkbox, reasonField } from "../widgets/fields.js";
import { changeList, diffOf, revisionName } from "./template-diff.js";

/** @import { Template, Withdrawal } from "../bodies.js" */
/** @import { Query } from "../core/api.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "../widgets/fields.js" */

const WITHDRAWN_SHOWN = 10;

/** @type {(template: Template, action: "rollback" | "retire", query: Query) => Promise<Withdrawal>} */
const post = ({ namespace, name }, action, query) =>
  send("POST", withQuery(path`/v1/templates/${namespace}/${name}/${action}`, query));

/**
 * These routes take no `If-Match`, so a second dry run tells whether someone has deployed since the preview.
 * @type {(template: Template, action: "rollback" | "retire", query: Query, shown: Withdrawal, value: Value) => Promise<Withdrawal>}
 */
async function confirm(template, action, query, shown, value) {
  /** @type {(plan: Withdrawal) => string} */
  const outcome = ({ withdrawn, current }) => JSON.stringify([withdrawn.map(revisionName), current]);
  if (outcome(await post(template, action, { ...query, dry_run: true })) !== outcome(shown)) {
    throw new Refusal(412, "The template has changed.");
  }
  return post(template, action, { ...query, ...attribution(value) });
}

/** @type {(plan: Withdrawal) => Child} */
function summary({ withdrawn, current }) {
  const unended = withdrawn.reduce((sum, each) => sum + each.unended_tasks, 0);
  const names = withdrawn.slice(0, WITHDRAWN_SHOWN).map(revisionName).join("; ");
  const more = withdrawn.length > WITHDRAWN_SHOWN ? `; and ${withdrawn.length - WITHDRAWN_SHOWN} more` : "";
  return [
    h("strong", {}, current ? `New tasks take ${revisionName(current)}.` : "No new task can start."),
    !current && h("p", {}, "Submissions are refused, and its schedules and triggers start nothing."),
    withdrawn.length > 0 && h("p", {}, `It withdraws ${names}${more}.`),
    unended > 0 &&
      h(
        "p",
        {},
        `${plural(unended, "unended task")} on what is withdrawn will go on with it, until rerun or cancelled.`,
      ),
  ];
}

/**
 * With no `to`, new tasks go back to the next lower version.
 * @type {(template: Template, to?: number) => void}
 */
export function askToRollBack(template, to) {
  const { namespace, name, version, revisions } = template;
  const present = revisions.find((each) => each.is_current)?.revision;
  const isForward = to !== undefined && to > (present ?? 0);

  const target = to ? { version, to } : {};

  async function load() {
    const plan = await post(template, "rollback", { ...target, dry_run: true });
    if (!to && plan.withdrawn.some((each) => each.version !== version)) {
      throw new Error(`Version ${version} has no earlier revision, and is not the one that new tasks take.`);
    }
    // `current` is of the highest version, which need not be this one.
    const next = to ? { version, revision: to } : plan.current;
    const diff = present && next && (await diffOf(template, { version, revision: present }, next));
    const own = to && plan.current?.version !== version && `Those that name ${version} take its revision ${to}.`;
    return {
      ...plan,
      shown: [summary(plan), own && h("p", {}, own), diff && [h("h3", {}, "What changes"), changeList(diff)]],
    };
  }

  ask({
    title: isForward ? `Restore revision ${to} of ${namespace}/${name}?` : `Roll back ${namespace}/${name}?`,
    text: "This changes what new tasks run, on every node at once. It repairs no task that has begun.",
    fields: reasonField(),
    preview: { load, show: (plan) => plan.shown },
    verb: isForward ? "Restore" : "Roll back",
    act: (value, plan) => confirm(template, "rollback", target, plan, value),
    done: ({ current }) => (current ? `New tasks take ${revisionName(current)}.` : "No new task can start."),
  });
}

/** @type {(template: Template, hasOtherVersions: boolean) => void} */
export function askToRetire(template, hasOtherVersions) {
  /** @type {(value: Value) => Query} */
  const which = (value) => ({ version: !value("all") && template.version });
  ask({
    title: `Retire ${template.namespace}/${template.name} ${template.version}?`,
    text: "A retired version starts nothing, and its tasks finish. Restoring a revision brings it back.",
    fields: [hasOtherVersions && checkbox("Retire every other version too", "all"), reasonField()],
    preview: {
      fields: ["all"],
      load: (value) => post(template, "retire", { ...which(value), dry_run: true }),
      show: summary,
    },
    verb: "Retire",
    isFinal: true,
    act: (value, plan) => confirm(template, "retire", which(value), plan, value),
    done: "It is retired.",
  });
}
