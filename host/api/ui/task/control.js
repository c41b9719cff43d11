// Where a step stands among groups and loops, and the expressions that govern it.

import { h } from "../core/dom.js";
import { code } from "../widgets/values.js";
import { containersOf, nameBeside, selecting } from "./containers.js";

/** @import { GraphNode, StepStanding } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(nodes: GraphNode[], node: GraphNode, step: StepStanding) => Record<string, Child>} */
export function controlFacts(nodes, node, step) {
  const [parent] = containersOf(nodes, node);
  const name = parent && nameBeside(parent, step);
  return {
    "Part of": parent ? h("a", { href: selecting(parent, name) }, name) : node.is_in_finally && code("finally"),
    When: node.when && code(node.when),
    "For each": node.for_each && code(node.for_each),
    Until: node.until && code(node.until),
  };
}
