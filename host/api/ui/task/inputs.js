// What a step was given: its item, its dependencies' results and the context.

import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { isLoop } from "../graph/nesting.js";
import { writtenBlocks } from "../widgets/declared.js";
import { remark } from "../widgets/panels.js";
import { errorReport, payload } from "../widgets/values.js";
import { containersOf, nameBeside, selecting } from "./containers.js";
import { tally } from "./nodes.js";
import { declarationOf, stepNamed } from "./sources.js";

/** @import { Graph, GraphNode, Step, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** A step that joins many has as many dependencies. */
const MOST_SHOWN = 20;

/** @type {(node: GraphNode, name: string) => Element} */
const from = (node, name) => h("h3", {}, "From ", h("a", { href: selecting(node, name) }, name));

/** @type {(task: Task, parent: GraphNode, step: Step) => Promise<Child>} */
async function resultOf(task, parent, step) {
  const name = nameBeside(parent, step);
  if (parent.step_type === "batch_worker" && parent.steps.length > 0) {
    return [from(parent, name), remark(`The results of ${plural(tally(parent).done, "worker")}.`)];
  }
  const found = parent.steps.length > 0 ? await stepNamed(task, parent, name) : "skipped";
  if (typeof found === "string" || !found.results) return [from(parent, name), remark("No result.")];
  const { results, is_handled, current_state } = found;
  if (is_handled && results.error) return [from(parent, name), errorReport(results.error)];
  return [from(parent, name), current_state === "complete" ? payload(results, "result") : remark("No result.")];
}

/**
 * A loop's body holds the item or the round, for all the steps in it.
 * @type {(task: Task, body: GraphNode, step: Step) => Promise<Child>}
 */
async function itemOf(task, body, step) {
  const found = await stepNamed(task, body, nameBeside(body, step));
  return typeof found !== "string" && found.inputs !== null && [from(body, found.name), payload(found, "inputs")];
}

/** @type {(graph: Graph, node: GraphNode, step: Step) => Promise<Child>} */
export async function inputs({ task, nodes }, node, step) {
  const declared = await declarationOf(task, node);
  const containers = containersOf(nodes, node);
  const bodies = containers.filter((_, at) => containers.slice(at + 1, at + 2).some(isLoop));
  const dependencies = new Set([node, ...containers].flatMap((each) => each.dependencies));
  const parents = nodes.filter((each) => dependencies.has(each.name));
  return [
    step.inputs !== null && [h("h3", {}, "Its own"), payload(step, "inputs")],
    await Promise.all(bodies.map((body) => itemOf(task, body, step))),
    declared && writtenBlocks(declared),
    await Promise.all(parents.slice(0, MOST_SHOWN).map((parent) => resultOf(task, parent, step))),
    parents.length > MOST_SHOWN && remark(`${plural(parents.length - MOST_SHOWN, "step")} left out.`),
    h("h3", {}, "The task's context"),
    payload(task, "context"),
  ];
}
