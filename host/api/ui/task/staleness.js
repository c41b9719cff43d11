// How a task or a step stands now, for a dialog whose write came from a stale page.

import { get, path } from "../core/api.js";
import { can } from "../core/caller.js";
import { badge, stepState, taskState } from "../widgets/states.js";
import { byWhom } from "./facts.js";

/** @import { Graph, Step, StepStanding, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const ADVICE = "Go back to see what happened.";

/** @type {(task: Task) => () => Promise<{ shown: Child }>} */
export const taskNow = (shown) => async () => {
  /** @type {Graph} */
  const { task } = await get(path`/v1/tasks/${shown.task_uuid}/graph`);
  return { shown: [`${ADVICE}\nThe task is now `, badge(taskState(task)), ` ${byWhom(task.stopped_by)}`] };
};

/** @type {(task: Task, step: StepStanding) => () => Promise<{ shown: Child }>} */
export const stepNow = (task, shown) => async () => {
  if (!can("steps:read")) return { shown: ADVICE };
  /** @type {Step} */
  const step = await get(path`/v1/tasks/${task.task_uuid}/workflow_steps/${shown.name}`);
  return { shown: [`${ADVICE}\nThe step is now `, badge(stepState(step))] };
};
