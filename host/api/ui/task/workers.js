// The workers of a batch, a page at a time.

import { path, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { count, duration } from "../core/format.js";
import { remembered } from "../core/memory.js";
import { here } from "../core/router.js";
import { offsetPager, tabs } from "../widgets/controls.js";
import { remark, table } from "../widgets/panels.js";
import { badge, look, meter, stepState } from "../widgets/states.js";
import { tally } from "./nodes.js";

/** @import { GraphNode, Step, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const PAGE = 10;

/** @type {(task: Task, node: GraphNode, query: URLSearchParams) => Promise<Child>} */
export async function workers(task, node, query) {
  const { total, done, failed, running } = tally(node);
  const progress = meter(total, ["good", done], ["bad", failed], ["busy", running]);
  if (!can("steps:read"))
    return [h("div", { class: "padded" }, progress), remark("The workers need the permission steps:read.")];

  const [state, offset] = [query.get("state") ?? "", Number(query.get("offset")) || 0];
  const listing = { worker_of: node.name, state, offset, limit: PAGE + 1 };
  /** @type {Step[]} */
  const found = await remembered(
    withQuery(path`/v1/tasks/${task.task_uuid}/workflow_steps`, listing),
    running > 0 ? performance.now() : JSON.stringify(node.counts),
  );
  /** @type {[string, string][]} */
  const states = Object.entries(node.counts).map(([name, number]) => [name, `${look(name).label} ${count(number)}`]);
  const list = table(found.slice(0, PAGE), (step) => step.name, [
    ["Worker", (step) => h("a", { href: here({ step: node.name, worker: step.name }) }, step.name)],
    ["State", (step) => badge(stepState(step))],
    ["Attempts", (step) => step.attempts, "number"],
    ["Checkpoint", (step) => (step.checkpoint ? count(step.checkpoint.items_processed) : "–"), "number minor"],
    ["Time", (step) => (step.results ? duration(step.results.metadata.execution_time_us / 1000) : "–"), "number"],
  ]);
  return [
    h(
      "div",
      { class: "padded" },
      progress,
      tabs("Workers", "state", state, [["", "All"], ...states], { step: node.name, offset: null }),
    ),
    found.length > 0 ? list : remark("No worker is in that state now."),
    offsetPager(offset, PAGE, found.length),
  ];
}
