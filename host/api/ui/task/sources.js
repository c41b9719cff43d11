// Where the page finds what a task's graph leaves out.

import { path, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { remembered } from "../core/memory.js";
import { versionOf } from "./nodes.js";

/** @import { DeclaredStep, GraphNode, GraphStep, Step, StepStanding, Task, Template } from "../bodies.js" */

/** @type {(task: string, step: StepStanding) => string} */
export const stepAddress = (task, step) => path`/v1/tasks/${task}/workflow_steps/${step.step_uuid}`;

/**
 * With its result or its error. A running step is read each time, as its checkpoint moves without a change of state.
 * @type {(task: Task, step: GraphStep) => Promise<Step>}
 */
export function wholeStep(task, step) {
  const isRunning = step.current_state === "in_progress" && !step.waiting_for;
  return remembered(stepAddress(task.task_uuid, step), isRunning ? performance.now() : versionOf(step));
}

/**
 * The step as the task's own revision declares it, if the caller may see that.
 * @type {(task: Task, node: GraphNode) => Promise<DeclaredStep | undefined>}
 */
export async function declarationOf({ namespace, name, version, revision }, node) {
  if (!can("templates:read")) return undefined;
  /** @type {Template} */
  const template = await remembered(withQuery(path`/v1/templates/${namespace}/${name}/${version}`, { revision }));
  return template.configuration.steps.find((step) => step.name === node.name);
}
