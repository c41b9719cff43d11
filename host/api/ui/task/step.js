// The panel of the step that is selected.

import { get, ifMissing, path } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { here } from "../core/router.js";
import { tabs } from "../widgets/controls.js";
import { remark } from "../widgets/panels.js";
import { badge, stepState } from "../widgets/states.js";
import { isBatch, nodeState } from "./nodes.js";
import { wholeStep } from "./sources.js";
import { mendButtons, signalButton } from "./step-actions.js";
import { TABS } from "./step-tabs.js";
import { workers } from "./workers.js";

/** @import { Graph, GraphNode, Step } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(title: Child, state: string, actions: Child, ...content: Child[]) => Element} */
const panel = (title, state, actions, ...content) =>
  h(
    "section",
    { class: "card step", id: "step", "aria-label": "Selected step" },
    h("header", {}, h("h2", {}, title, badge(state)), h("div", { class: "actions" }, actions)),
    content,
  );

/** @type {(graph: Graph, node: GraphNode) => string} */
function whyHidden({ task }, node) {
  if (node.is_skipped) return "It never runs: a decision or a batch's plan did not take this path.";
  if (task.completed_at) return "The task ended before it was known whether this step would run.";
  return "Whether it runs depends on a decision that is not made, or a batch that is not planned.";
}

/** @type {(graph: Graph, node: GraphNode, query: URLSearchParams) => Promise<Element>} */
export async function stepPanel(graph, node, query) {
  const { task } = graph;
  const [first] = node.steps;
  if (!first) return panel(node.name, nodeState(node), null, remark(whyHidden(graph, node)));

  const name = isBatch(node) && can("steps:read") && query.get("worker");
  /** @type {Step | null} */
  const worker = name ? await get(path`/v1/tasks/${task.task_uuid}/workflow_steps/${name}`).catch(ifMissing) : null;
  if (isBatch(node) && !worker) return panel(node.name, nodeState(node), null, await workers(task, node, query));

  const standing = worker ?? first;
  const title = [worker && [h("a", { href: here({ worker: null }) }, node.name), "/"], h("span", {}, standing.name)];
  const actions = [signalButton(task, node, standing), mendButtons(task, node, standing)];
  if (!can("steps:read")) {
    return panel(
      title,
      stepState(standing),
      actions,
      remark("Results, errors and logs need the permission steps:read."),
    );
  }
  const [current = "", , tab] = TABS.find(([value]) => value === query.get("tab")) ?? TABS[0] ?? [];
  const content = await tab?.(graph, node, worker ?? (await wholeStep(task, first)));
  return panel(
    title,
    stepState(standing),
    actions,
    tabs(
      "About the step",
      "tab",
      current,
      TABS.map(([value, label]) => [value, label]),
      { step: node.name },
    ),
    h("div", { class: "padded", key: `${standing.name} ${current}` }, content),
  );
}
