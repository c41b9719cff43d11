// The workers of a batch or the instances of a step in a loop, a page at a time.

import { path, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { count, duration } from "../core/format.js";
import { pretty } from "../core/json.js";
import { remembered } from "../core/memory.js";
import { pageAt } from "../core/paging.js";
import { offsetPager, tabs } from "../widgets/controls.js";
import { remark, table } from "../widgets/panels.js";
import { badge, look, meter } from "../widgets/states.js";
import { code } from "../widgets/values.js";
import { timesPassedOver } from "./absence.js";
import { selecting, stateWithin } from "./containers.js";
import { isSandboxed, progressOf, tally, withHistory } from "./nodes.js";
import { countsVersion } from "./sources.js";

/** @import { Graph, GraphNode, Step } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Column } from "../widgets/panels.js" */

const PAGE = 10;
const ITEM_CHARACTERS = 32;

/** @type {(step: Step) => Child} */
function item({ inputs }) {
  const text = pretty(Object(inputs), "item").replace(/\s+/g, " ");
  return code(text.length > ITEM_CHARACTERS ? `${text.slice(0, ITEM_CHARACTERS)}…` : text);
}

/** @type {(graph: Graph, node: GraphNode) => Column<Step>[]} */
function columns({ nodes }, node) {
  const isBatch = node.step_type === "batch_worker";
  const hasItems = nodes.some((each) => each.name === node.parent && each.step_type === "for_each");
  /** @type {(step: Step) => string} */
  const runTime = ({ results }) => (results ? duration(results.metadata.execution_time_us / 1000) : "–");
  /** @type {(Column<Step> | false)[]} */
  const all = [
    [isBatch ? "Worker" : "Instance", (step) => h("a", { href: selecting(node, step.name) }, step.name)],
    ["State", (step) => badge(stateWithin(nodes, withHistory(node, step)))],
    hasItems && ["Item", item],
    isSandboxed(node) && ["Attempts", (step) => step.attempts, "number"],
    isBatch && [
      "Checkpoint",
      (step) => (step.checkpoint ? count(step.checkpoint.items_processed) : "–"),
      "number minor",
    ],
    isSandboxed(node) && ["Time", runTime, "number"],
  ];
  return all.filter((column) => column !== false);
}

/**
 * `selected` is the node whose panel has the list: a loop shows its body's.
 * @type {(graph: Graph, node: GraphNode, query: URLSearchParams, selected?: GraphNode) => Promise<Child>}
 */
export async function workers(graph, node, query, selected = node) {
  const noun = node.step_type === "batch_worker" ? "worker" : "instance";
  const progress = [
    meter(tally(node).total, ...progressOf(node)),
    node.passed_over > 0 && remark(timesPassedOver(node)),
  ];
  if (!can("steps:read"))
    return [h("div", { class: "padded" }, progress), remark(`The ${noun}s need the permission steps:read.`)];

  const [state, address] = [query.get("state") ?? "", path`/v1/tasks/${graph.task.task_uuid}/workflow_steps`];
  /** @type {(offset: number) => Promise<Step[]>} */
  const read = (offset) =>
    remembered(withQuery(address, { worker_of: node.name, state, offset, limit: PAGE + 1 }), countsVersion(node));
  const { offset, found } = await pageAt(query, PAGE, read);
  /** @type {(state: string) => string} */
  const word = (state) => look(state === "in_progress" && !isSandboxed(node) ? "steps_in_process" : state).label;
  /** @type {[string, string][]} */
  const states = Object.entries(node.counts).map(([name, number]) => [name, `${word(name)} ${count(number)}`]);
  return [
    h(
      "div",
      { class: "padded" },
      progress,
      tabs(`States of the ${noun}s`, "state", state, [["", "All"], ...states], { step: selected.name, offset: null }),
    ),
    found.length > 0
      ? table(found.slice(0, PAGE), (step) => step.name, columns(graph, node))
      : remark(`No ${noun} is in that state now.`),
    offsetPager(offset, PAGE, found.length),
  ];
}
