// What is in a group or a loop: its steps, its items or its rounds.

import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { isLoop } from "../graph/nesting.js";
import { offsetPager } from "../widgets/controls.js";
import { facts, remark, table } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, errorReport, time } from "../widgets/values.js";
import { nameBeside, selecting, stateWithin } from "./containers.js";
import { controlFacts } from "./control.js";
import { isFolded, nodeState } from "./nodes.js";
import { stepNamed } from "./sources.js";
import { workers } from "./workers.js";

/** @import { Graph, GraphNode, Step } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @typedef {{ node: GraphNode, name: string, state: string }} Row */

const PAGE = 10;

/** @type {(heading: string, rows: Row[]) => Element} */
const list = (heading, rows) =>
  table(rows, (row) => row.name, [
    [heading, ({ node, name }) => h("a", { href: selecting(node, name) }, name)],
    ["State", ({ node, state }) => [badge(state), state === "passed_over" && [" when ", code(node.when)]]],
  ]);

/** @type {(graph: Graph, node: GraphNode, name: string) => Promise<Row>} */
async function rowOf({ task, nodes }, node, name) {
  const found = await stepNamed(task, node, name);
  return { node, name, state: typeof found === "string" ? found : stateWithin(nodes, found) };
}

/** @type {(graph: Graph, group: GraphNode, step: Step, offset: number) => Promise<Child>} */
async function stepsOfGroup(graph, group, step, offset) {
  const members = graph.nodes.filter((node) => node.parent === group.name).slice(offset);
  const rows = members
    .slice(0, PAGE)
    .map((node) =>
      isFolded(group)
        ? rowOf(graph, node, nameBeside(node, step))
        : { node, name: node.name, state: nodeState(graph.nodes, node) },
    );
  return [list("Step", await Promise.all(rows)), offsetPager(offset, PAGE, members.length)];
}

/**
 * The API lists a body's instances over all instances of its loop. Those of one are numbered, so they are read by name.
 * @type {(graph: Graph, loop: GraphNode, body: GraphNode, step: Step, offset: number) => Promise<Child>}
 */
async function instancesOfInnerLoop(graph, loop, body, step, offset) {
  const first = offset + (loop.step_type === "repeat" ? 1 : 0);
  const asked = Array.from({ length: PAGE + 1 }, (_, at) => rowOf(graph, body, `${step.name}.${first + at}`));
  const rows = (await Promise.all(asked)).filter((row) => row.state !== "skipped");
  return [
    rows.length > 0 ? list("Instance", rows.slice(0, PAGE)) : remark("It has no instance."),
    offsetPager(offset, PAGE, rows.length),
  ];
}

/** @type {(loop: GraphNode, body: GraphNode, step: Step) => Record<string, Child>} */
function roundFacts(loop, body, step) {
  const due = step.waiting_for?.kind === "sleep" && step.waiting_for.until;
  // The node's round is that of only one of its instances.
  const latest = !isFolded(loop) && loop.round !== null && loop.round - (due ? 1 : 0);
  const hasBegun = due || !["cancelled", "resolved_manually"].includes(step.current_state);
  return {
    "Latest round":
      latest && hasBegun ? h("a", { href: selecting(body, `${step.name}.${latest}`) }, count(latest)) : null,
    "Next round": due && time(due),
  };
}

/** @type {(graph: Graph, node: GraphNode, step: Step, query: URLSearchParams) => Promise<Child>} */
export async function members(graph, node, step, query) {
  const offset = Math.max(0, Number(query.get("offset")) || 0);
  const body = isLoop(node) && graph.nodes.find((each) => each.parent === node.name);
  const about = facts({ ...controlFacts(graph.nodes, node, step), ...(body && roundFacts(node, body, step)) });
  const top = h("div", { class: "padded" }, about, step.results?.error && errorReport(step.results.error));
  if (!body) return [top, await stepsOfGroup(graph, node, step, offset)];
  if (isFolded(node)) return [top, await instancesOfInnerLoop(graph, node, body, step, offset)];
  return [top, isFolded(body) ? await workers(graph, body, query, node) : remark("It has no instance.")];
}
