// A task's reruns, and the results that each replaced.

import { path } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { remembered } from "../core/memory.js";
import { card, facts, notice, remark } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, payload, taskLink, time, withCommas } from "../widgets/values.js";
import { byWhom } from "./facts.js";

/** @import { Rerun, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const RERUNS_SHOWN = 10;
const RESULTS_SHOWN = 20;

/** @type {(task: Task) => Promise<Rerun[]>} */
export async function rerunsOf({ task_uuid, reruns, rerun_as, rerun_of }) {
  if (!can("steps:read") || (reruns + rerun_as.length === 0 && !rerun_of)) return [];
  return remembered(path`/v1/tasks/${task_uuid}/reruns`, reruns + rerun_as.length);
}

/** @type {(task: Task) => Child} */
export const rerunNotice = ({ rerun_as }) =>
  rerun_as.length > 0 &&
  notice(
    "manual",
    "retry",
    ["This task was run again as ", withCommas(rerun_as.map((id) => taskLink(id)))],
    "It keeps the results that it ended with.",
  );

/** @type {(step: Rerun["replaced"][number]) => Element} */
const replacedStep = (step) =>
  h(
    "details",
    { class: "call" },
    h("summary", {}, code(step.name), badge(step.state === "in_progress" ? "stopped" : step.state)),
    step.result === null ? remark("It had no result.") : payload(step, "result"),
  );

/** @type {(rerun: Rerun) => Element} */
function rerunItem(rerun) {
  const { number, from, at, operator, new_task_uuid, replaced } = rerun;
  const before = `${rerun.from_version}, revision ${rerun.from_revision}`;
  const after = `${rerun.version}, revision ${rerun.revision}`;
  return h(
    "li",
    { key: number },
    h("header", {}, h("strong", {}, "From ", code(from)), time(at)),
    h("p", {}, byWhom(operator)),
    facts({
      "Ran on": before !== after && before,
      "Runs on": after,
      "New task": new_task_uuid && taskLink(new_task_uuid),
    }),
    replaced.length > 0 && [
      h("h3", {}, "Replaced results"),
      h("div", { class: "calls" }, replaced.slice(0, RESULTS_SHOWN).map(replacedStep)),
    ],
    replaced.length > RESULTS_SHOWN && remark(`${plural(replaced.length - RESULTS_SHOWN, "step")} left out.`),
  );
}

/** @type {(reruns: Rerun[]) => Child} */
export function rerunCard(reruns) {
  const latest = reruns.toSorted((a, b) => b.number - a.number).slice(0, RERUNS_SHOWN);
  const list = h("div", { class: "padded" }, h("ol", { class: "runs" }, latest.map(rerunItem)));
  return reruns.length > 0 && card("Reruns", reruns.length > RERUNS_SHOWN && `The latest ${RERUNS_SHOWN}`, list);
}
