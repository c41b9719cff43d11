// What an operator can do to all the tasks that match a filter.

import { messageOf, path, send } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { capitalized } from "../core/format.js";
import { CURRENT, chosenRevision, planView, revisionChoices } from "../task/rerun.js";
import { templateOf } from "../task/sources.js";
import { button } from "../widgets/controls.js";
import { checkbox, selectField, textField } from "../widgets/fields.js";
import { notice } from "../widgets/panels.js";
import { jsonEditor } from "../widgets/schema-form.js";
import { taskLink, withCode } from "../widgets/values.js";
import { askInBulk, PERMISSIONS } from "./question.js";

/** @import { BulkCount, RerunAnswer, Task, Template } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Filter } from "../pages/task-filters.js" */
/** @import { Value } from "../widgets/fields.js" */

/** @type {(label: string, name: string, offered: (string | false | undefined)[]) => Child} */
function suggestingField(label, name, offered) {
  const options = [...new Set(offered)].map((value) => value && h("option", { value }));
  return [textField(label, name, { required: true, list: "offered" }), h("datalist", { id: "offered" }, options)];
}

/**
 * The template of the tasks that are shown, if they have only one.
 * @type {(tasks: Task[]) => Promise<Template | undefined>}
 */
async function sharedTemplate([first, ...rest]) {
  const isShared = rest.every((task) => task.namespace === first?.namespace && task.name === first.name);
  return first && isShared ? templateOf(first) : undefined;
}

/** @type {(filters: Filter[]) => void} */
export function askToRetryAll(filters) {
  const isNarrowed = filters.some(([name]) => name === "failed_step" || name === "error_type");
  askInBulk(filters, {
    action: "retry",
    title: "Retry these tasks?",
    text: `Each failed step ${isNarrowed ? "that matches " : ""}gets all its attempts again, on its task's own revision. Tasks with no failed step are left out.`,
    verb: "Retry",
  });
}

/** @type {(answer: RerunAnswer) => number} */
const effectsOf = ({ rerun }) => rerun.repeated.filter((step) => step.has_effects).length;

/**
 * Of a few tasks in each state, it shows one that would be refused and the one that repeats most.
 * @type {(found: BulkCount, value: Value) => Promise<Child>}
 */
async function exampleRerun({ sample }, value) {
  const request = { from: value("from"), ...chosenRevision(value), dry_run: true };
  /** @type {PromiseSettledResult<RerunAnswer>[]} */
  const tries = await Promise.allSettled(sample.map((id) => send("POST", path`/v1/tasks/${id}/rerun`, request)));
  const [refusal] = tries.flatMap((each, at) => {
    if (each.status === "fulfilled") return [];
    const title = ["It would be refused for ", taskLink(String(sample[at]))];
    return notice("bad", "alert", title, withCode(capitalized(messageOf(each.reason))));
  });
  const [worst] = tries
    .flatMap((each) => (each.status === "fulfilled" ? each.value : []))
    .sort((a, b) => effectsOf(b) - effectsOf(a) || b.rerun.repeated_count - a.rerun.repeated_count);
  if (!worst) return refusal;
  const { task_uuid, rerun } = worst;
  const lead = ["For example, ", taskLink(task_uuid), ` goes on with ${rerun.version}, revision ${rerun.revision}.`];
  return [refusal, h("p", {}, lead), planView(rerun)];
}

/** @type {(filters: Filter[], shown: Task[]) => Promise<void>} */
async function askToRerunAll(filters, shown) {
  const template = await sharedTemplate(shown);
  const steps = template?.configuration.steps.map((step) => step.undoes === null && step.name) ?? [];
  /** @type {[string, string][]} */
  const revisions = [["", "Each task's own"], ...(await revisionChoices(template))];
  askInBulk(filters, {
    action: "rerun",
    title: "Run these tasks again from a step?",
    text: "That step and those that depend on it run again. A task that has not ended keeps its id, and an ended one gets a new, linked task, unless it has one already.",
    fields: [
      suggestingField("From step", "from", steps),
      selectField("Revision", "revision", revisions, template?.is_withdrawn ? CURRENT : ""),
    ],
    counted: ["from", "revision"],
    read: (value) =>
      value("from") ? { from: value("from"), ...chosenRevision(value) } : "Name a step, to see the count.",
    example: exampleRerun,
    verb: "Run again",
  });
}

/** @type {(filters: Filter[], shown: Task[]) => void} */
function askToSignalAll(filters, shown) {
  const data = jsonEditor("Data", "{}");
  const awaited = shown.flatMap(({ waiting_for }) => waiting_for?.signals ?? waiting_for?.signal ?? []);
  askInBulk(filters, {
    action: "signal",
    title: "Send these tasks a signal?",
    text: "Each gets the same data. A task that is not waiting for it yet keeps it. Ended tasks are left out.",
    fields: [suggestingField("Signal", "name", awaited), data.element],
    counted: ["name"],
    read: (value, isDryRun) =>
      value("name") ? { name: value("name"), data: isDryRun ? {} : data.read() } : "Name a signal, to see the count.",
    verb: "Send",
  });
}

/** @type {(filters: Filter[]) => void} */
const askToCancelAll = (filters) =>
  askInBulk(filters, {
    action: "cancel",
    title: "Cancel these tasks?",
    text: "Their unfinished steps and child tasks are cancelled. Unless you undo first, a task that is being undone drops its remaining undos. Ended tasks are left out. This is final.",
    fields: [
      checkbox("First undo the steps that have completed", "compensate"),
      checkbox("Force it: end at once, without any finally", "force"),
    ],
    read: (value) => ({ compensate: value("compensate") !== "", force: value("force") !== "" }),
    verb: "Cancel the tasks",
  });

/**
 * `shown` is the page of the list, from which the dialogs take names to offer.
 * @type {(filters: Filter[], shown: Task[]) => Element}
 */
export function bulkButtons(filters, shown) {
  const small = { classes: "small" };
  return h(
    "div",
    { class: "actions" },
    can(PERMISSIONS.retry) && button("Retry all", () => askToRetryAll(filters), small),
    can(PERMISSIONS.rerun) && button("Run all again", () => askToRerunAll(filters, shown), small),
    can(PERMISSIONS.signal) && button("Signal all", () => askToSignalAll(filters, shown), small),
    can(PERMISSIONS.cancel) && button("Cancel all", () => askToCancelAll(filters), small),
  );
}
