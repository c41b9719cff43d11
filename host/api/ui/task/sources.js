// Where the page finds what a task's graph leaves out.

import { get, ifMissing, messageOf, path, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { remembered } from "../core/memory.js";
import { isRunning, versionOf } from "./nodes.js";

/** @import { DeclaredStep, Graph, GraphNode, GraphStep, Journal, RefusedSubmission, Step, StepStanding, Task, Template } from "../bodies.js" */

/** @type {(task: string, step: StepStanding) => string} */
export const stepAddress = (task, step) => path`/v1/tasks/${task}/workflow_steps/${step.step_uuid}`;

/**
 * With its result or its error. A running step is read each time, as its checkpoint moves without a change of state.
 * @type {(task: Task, step: GraphStep) => Promise<Step>}
 */
export function wholeStep(task, step) {
  return remembered(stepAddress(task.task_uuid, step), isRunning(step) ? performance.now() : versionOf(step));
}

/**
 * A journal may have megabytes, and grows only while its step runs.
 * @type {(task: Task, step: Step) => Promise<Journal>}
 */
export function journalOf(task, step) {
  const version = isRunning(step) ? performance.now() : `${step.current_state} ${step.updated_at}`;
  return remembered(`${stepAddress(task.task_uuid, step)}/journal`, version);
}

/**
 * A step or an instance of `node`. For one that the API does not show, it gives the state in which the page shows that.
 * @type {(task: Task, node: GraphNode, name: string) => Promise<Step | "passed_over" | "skipped">}
 */
export async function stepNamed(task, node, name) {
  const address = path`/v1/tasks/${task.task_uuid}/workflow_steps/${name}`;
  try {
    return await remembered(address, countsVersion(node));
  } catch (error) {
    ifMissing(error);
    // Only the refusal's words tell the two apart.
    return node.passed_over > 0 && messageOf(error).includes("`when: ") ? "passed_over" : "skipped";
  }
}

/**
 * It changes whenever any step of the node may have.
 * @type {(node: GraphNode) => unknown}
 */
export function countsVersion({ counts, passed_over, steps }) {
  return steps.some(isRunning) ? performance.now() : JSON.stringify([counts, passed_over, steps.map(versionOf)]);
}

/**
 * The task's own revision. None, if the caller may not see that.
 * @type {(task: Task) => Promise<Template | undefined>}
 */
export async function templateOf({ namespace, name, version, revision }) {
  if (!can("templates:read")) return undefined;
  return remembered(withQuery(path`/v1/templates/${namespace}/${name}/${version}`, { revision }));
}

/** @type {(task: Task, node: GraphNode) => Promise<DeclaredStep | undefined>} */
export const declarationOf = async (task, node) =>
  (await templateOf(task))?.configuration.steps.find((step) => step.name === node.name);

/**
 * A refused submission has no graph, and only the task's own route knows of it.
 * @type {(id: string) => Promise<Graph | RefusedSubmission>}
 */
export async function graphOrRefusal(id) {
  try {
    return await get(path`/v1/tasks/${id}/graph`);
  } catch (error) {
    ifMissing(error);
    /** @type {Task | RefusedSubmission} */
    const found = await get(path`/v1/tasks/${id}`);
    // A transaction may have committed between the two requests.
    return "refusal" in found ? found : get(path`/v1/tasks/${id}/graph`);
  }
}
