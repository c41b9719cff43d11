// The result of a decision or of a batch's plan, given by hand. Choosing nothing skips steps, so it is never prefilled.

import { h } from "../core/dom.js";
import { checkbox } from "../widgets/fields.js";
import { remark } from "../widgets/panels.js";
import { jsonEditor, orAsJson } from "../widgets/schema-form.js";

/** @import { GraphNode } from "../bodies.js" */
/** @import { Editor } from "../widgets/schema-form.js" */

/**
 * A result names steps as their own group does.
 * @type {(nodes: GraphNode[], node: GraphNode, test: (dependent: GraphNode) => boolean) => string[]}
 */
const dependentsOf = (nodes, node, test) =>
  nodes
    .filter((each) => each.undoes === null && each.dependencies.includes(node.name) && test(each))
    .map((each) => (each.parent === null ? each.name : each.name.slice(each.parent.length + 1)));

/** @type {(box: Element) => boolean} */
const isTicked = (box) => box.querySelector(":checked") !== null;

/** @type {(nodes: GraphNode[], node: GraphNode) => Editor} */
function decisionEditor(nodes, node) {
  const branches = dependentsOf(nodes, node, (each) => each.step_type !== "deferred_convergence").map((name) => ({
    name,
    box: checkbox(name, ""),
  }));
  const none = checkbox("None: skip every branch", "");
  const chosen = () => branches.filter(({ box }) => isTicked(box)).map(({ name }) => name);
  const draft = () => ({ decision_point_outcome: { type: "create_steps", step_names: chosen() } });
  function read() {
    if (isTicked(none) === chosen().length > 0) throw new Error("Choose the branches to take, or else none.");
    return draft();
  }
  const fields = [remark("Choose the branches to take. The others are skipped."), branches.map(({ box }) => box), none];
  return orAsJson("Result", fields, read, draft);
}

/** @type {(nodes: GraphNode[], node: GraphNode) => Editor} */
function planEditor(nodes, node) {
  const [worker_template_name] = dependentsOf(nodes, node, (each) => each.step_type === "batch_worker");
  const cursor_configs = [{ batch_id: "001", start_cursor: 0, end_cursor: 500, batch_size: 500 }];
  const example = { batch_processing_outcome: { type: "create_batches", worker_template_name, cursor_configs } };
  const plan = jsonEditor("Result", "", JSON.stringify(example, null, 2));
  const planned = h("fieldset", {}, plan.element);
  const onchange = () => (planned.disabled = isTicked(none));
  const none = checkbox("Plan no batches, so that no worker runs", "", { onchange });
  return {
    element: h("div", { class: "fields" }, planned, none),
    read: () => (isTicked(none) ? { batch_processing_outcome: { type: "no_batches" } } : plan.read()),
  };
}

/**
 * These shape the rest of the task by their result, so they cannot go without one.
 * @type {(node: GraphNode) => typeof decisionEditor | undefined}
 */
export const branchEditorOf = (node) =>
  node.undoes === null ? { decision: decisionEditor, batchable: planEditor }[node.step_type] : undefined;
