// Running a task again from one of its steps.

import { get, ifUnchanged, path, Refusal, send } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { attribution, reasonField, selectField } from "../widgets/fields.js";
import { notice, remark } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, taskLink, withCommas } from "../widgets/values.js";
import { templateOf } from "./sources.js";
import { pageOf } from "./submission.js";

/** @import { GraphNode, RerunAnswer, RerunPlan, RerunStep, Task, Template, TemplateName, TemplateSummary } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "../widgets/fields.js" */

const STEPS_SHOWN = 100;
const REVISIONS_OFFERED = 20;

/** The first choice for a task whose own revision was rolled back, and would do the same harm again. */
export const CURRENT = JSON.stringify({ revision: "latest" });

/**
 * Each value is the JSON of the request's `version` and `revision`.
 * @type {(template: TemplateName | undefined) => Promise<[value: string, label: string][]>}
 */
export async function revisionChoices(template) {
  const { namespace = "", name = "", version } = template ?? {};
  /** @type {{ templates: TemplateSummary[] }} */
  const { templates } = can("templates:read") && name ? await get("/v1/templates") : { templates: [] };
  const versions = templates.filter((each) => each.namespace === namespace && each.name === name && !each.is_withdrawn);
  /** @type {[string, string][]} */
  const choices = [[CURRENT, "The current revision of its version"]];
  for (const each of versions.toSorted((a, b) => Number(b.version === version) - Number(a.version === version))) {
    /** @type {Template} */
    const { revisions } = await get(path`/v1/templates/${namespace}/${name}/${each.version}`);
    for (const { revision, is_current } of revisions.filter((one) => !one.is_withdrawn).slice(0, REVISIONS_OFFERED)) {
      const label = `${each.version}, revision ${revision}${is_current ? " (current)" : ""}`;
      choices.push([JSON.stringify({ version: each.version, revision }), label]);
    }
  }
  return choices;
}

/** @type {(value: Value) => object} */
export const chosenRevision = (value) => JSON.parse(value("revision") || "{}");

/** @type {(title: string, total: number, steps: RerunStep[], marks: (step: RerunStep) => Child) => Element} */
const stepList = (title, total, steps, marks) =>
  h(
    "section",
    { "aria-label": title },
    h("h3", {}, `${title}: ${count(total)}`),
    h(
      "ol",
      { class: "step-list", tabindex: steps.length > 6 && 0 },
      steps.slice(0, STEPS_SHOWN).map((step) => h("li", {}, code(step.name), marks(step))),
      total > STEPS_SHOWN && h("li", {}, `And ${count(total - STEPS_SHOWN)} more.`),
    ),
  );

/** The API has one word for a path that was not taken and a step that was passed over. @type {(state: string) => Element} */
const stateBadge = (state) => badge(state, state === "skipped" ? "Did not run" : undefined);

/** @type {(step: RerunStep) => Child} */
const repeatMarks = ({ state, has_effects, was_undone }) => [
  has_effects && badge("has_effects"),
  was_undone && badge("released", "Was undone"),
  state === "in_progress" ? badge("stopped", "Is stopped first") : stateBadge(state),
];

/** So that a long list hides none. @type {(steps: RerunStep[]) => RerunStep[]} */
const effectsFirst = (steps) => steps.toSorted((a, b) => Number(b.has_effects) - Number(a.has_effects));

/** @type {(step: RerunStep) => Child} */
const effectMark = (step) => step.has_effects && badge("has_effects");

/** @type {(plan: RerunPlan) => Child} */
export function planView({ kept, repeated, upcoming, kept_count, repeated_count, upcoming_count }) {
  return [
    stepList("Repeated", repeated_count, effectsFirst(repeated), repeatMarks),
    repeated.some((step) => step.has_effects && !step.was_undone) &&
      remark("A step with effects acts on the world again, under a new idempotency key. Nothing undoes its first run."),
    upcoming_count > 0 && stepList("Yet to run", upcoming_count, effectsFirst(upcoming), effectMark),
    stepList("Kept", kept_count, kept, (step) => stateBadge(step.state)),
  ];
}

/** @type {(answer: RerunAnswer) => Child} */
const preview = ({ rerun, rerun_as }) => [
  rerun_as.length > 0 &&
    notice("wait", "alert", ["It has been run again already, as ", withCommas(rerun_as.map((id) => taskLink(id)))]),
  h(
    "p",
    {},
    rerun.is_new_task ? "The task has ended and stays so. A new, linked task" : "The task keeps its id, and",
    ` goes on with ${rerun.version}, revision ${rerun.revision}.`,
  ),
  planView(rerun),
];

/** @type {(answer: RerunAnswer) => string} */
const effectsOf = ({ rerun }) =>
  JSON.stringify(rerun.repeated.filter((step) => step.has_effects).map((step) => step.name));

/** @type {(task: Task, from: string) => Promise<void>} */
async function askToRerun(task, from) {
  const address = path`/v1/tasks/${task.task_uuid}/rerun`;
  const own = await templateOf(task);
  /** @type {[string, string][]} */
  const choices = [["", `Its own: ${task.version}, revision ${task.revision}`], ...(await revisionChoices(task))];
  /** @type {(value: Value) => Promise<RerunAnswer>} */
  const load = (value) => send("POST", address, { from, ...chosenRevision(value), dry_run: true });
  /** @type {(value: Value, plan: RerunAnswer) => Promise<RerunAnswer>} */
  async function act(value, plan) {
    // The task's etag stays as its steps progress, and one with effects may have run since the preview.
    if (effectsOf(await load(value)) !== effectsOf(plan)) throw new Refusal(412, "The task has gone on.");
    // By number, as another revision may have become current since the preview.
    const { version, revision } = plan.rerun;
    const chosen = value("revision") ? { version, revision } : {};
    return send("POST", address, { from, ...chosen, ...attribution(value) }, ifUnchanged(plan));
  }
  ask({
    title: `Run again from ${from}?`,
    text: "That step and those that depend on it run again. The results that they replace stay in the audit.",
    fields: [selectField("Revision", "revision", choices, own?.is_withdrawn ? CURRENT : ""), reasonField()],
    preview: { fields: ["revision"], load, show: preview },
    verb: "Run again",
    act,
    done: ({ rerun }) => (rerun.is_new_task ? "A new task runs the steps again." : "The steps run again."),
    next: (answer) => answer.rerun.is_new_task && pageOf(answer),
  });
}

/** @type {(task: Task, node: GraphNode, from: string) => Child} */
export function rerunButton(task, node, from) {
  const isEnding = !task.completed_at && (task.undoing_to || task.ending_as);
  if (!can("tasks:rerun") || isEnding || node.undoes !== null || node.is_in_finally) return null;
  return button("Run again from here", () => askToRerun(task, from), { classes: "small" });
}
