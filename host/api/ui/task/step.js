// The panel of the step that is selected.

import { get, ifMissing, path } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { tabs } from "../widgets/controls.js";
import { remark } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code } from "../widgets/values.js";
import { whyAbsent } from "./absence.js";
import { selecting, stateWithin } from "./containers.js";
import { members } from "./members.js";
import { isFolded, nodeState, withHistory } from "./nodes.js";
import { rerunButton } from "./rerun.js";
import { signalButtons } from "./signals.js";
import { wholeStep } from "./sources.js";
import { repairButtons } from "./step-actions.js";
import { tabsOf } from "./step-tabs.js";
import { workers } from "./workers.js";

/** @import { Graph, GraphNode, Step, StepStanding } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(title: Child, state: string, actions: Child, ...content: Child[]) => Element} */
const panel = (title, state, actions, ...content) =>
  h(
    "section",
    { class: "card step", id: "step", "aria-label": "Selected step" },
    h("header", {}, h("h2", {}, title, badge(state)), h("div", { class: "actions" }, actions)),
    content,
  );

/** @type {(step: StepStanding) => boolean} */
const hasBegun = (step) => step.current_state !== "pending";

/** @type {(node: GraphNode) => Child} */
const handledRemark = (node) =>
  remark(
    "It failed under ",
    code("on_error: continue"),
    node.parent === null ? "" : ", its own or its group's",
    ", so it blocks nothing. It cannot be retried alone, as the steps after it may have acted on its error.",
  );

/** @type {(graph: Graph, node: GraphNode, query: URLSearchParams) => Promise<Element>} */
export async function stepPanel(graph, node, query) {
  const { task, nodes } = graph;
  const [first] = node.steps;
  if (!first) return panel(node.name, nodeState(nodes, node), null, remark(whyAbsent(graph, node)));

  const name = isFolded(node) && can("steps:read") && query.get("worker");
  /** @type {Step | null} */
  const worker = name ? await get(path`/v1/tasks/${task.task_uuid}/workflow_steps/${name}`).catch(ifMissing) : null;
  if (isFolded(node) && !worker)
    return panel(
      node.name,
      nodeState(nodes, node),
      rerunButton(task, node, node.name),
      await workers(graph, node, query),
    );

  const standing = worker ? withHistory(node, worker) : first;
  const state = stateWithin(nodes, standing);
  const title = [worker && [h("a", { href: selecting(node) }, node.name), "/"], h("span", {}, standing.name)];
  const actions = [
    signalButtons(task, node, standing),
    repairButtons(graph, node, standing),
    hasBegun(standing) && rerunButton(task, node, standing.name),
  ];
  const handled = standing.is_handled && handledRemark(node);
  if (!can("steps:read")) {
    return panel(title, state, actions, handled, remark("Results, errors and logs need the permission steps:read."));
  }
  const choices = tabsOf(node);
  const [current = "", , tab] = choices.find(([value]) => value === query.get("tab")) ?? choices[0] ?? [];
  const step = worker ?? (await wholeStep(task, first));
  const content = await (tab ? tab(graph, node, step, query) : members(graph, node, step, query));
  return panel(
    title,
    state,
    actions,
    handled,
    tabs(
      "About the step",
      "tab",
      current,
      choices.map(([value, label]) => [value, label]),
      { step: node.name },
    ),
    h("div", { class: tab && "padded", key: `${standing.name} ${current}` }, content),
  );
}
