// How a task or a step stands now, for a dialog whose write came from a stale page.

import { get, ifUnchanged, path, send } from "../core/api.js";
import { can } from "../core/caller.js";
import { badge, stepState, taskState } from "../widgets/states.js";
import { byWhom } from "./facts.js";
import { stepAddress } from "./sources.js";

/** @import { Graph, Step, StepStanding, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "../widgets/fields.js" */

const ADVICE = "Go back to see what happened.";

/** @type {(task: Task) => () => Promise<{ shown: Child }>} */
export const taskNow = (shown) => async () => {
  /** @type {Graph} */
  const { task } = await get(path`/v1/tasks/${shown.task_uuid}/graph`);
  return { shown: [`${ADVICE}\nThe task is now `, badge(taskState(task)), ` ${byWhom(task.stopped_by)}`] };
};

/**
 * The parts of a dialog that repairs a step. If the step has only come back to the state that was shown, as by failing
 * again, the dialog is still true and may be confirmed again, with what was typed in it.
 * @param {Task} task @param {StepStanding} shown @param {(value: Value) => object} action
 */
export function guardedRepair(task, shown, action) {
  let seen = shown;
  return {
    /** @type {(value: Value) => Promise<unknown>} */
    act: (value) => send("PATCH", stepAddress(task.task_uuid, seen), action(value), ifUnchanged(seen)),
    async whenStale() {
      if (!can("steps:read")) return { shown: ADVICE };
      /** @type {Step} */
      const step = await get(stepAddress(task.task_uuid, shown));
      const mayConfirm = step.current_state === shown.current_state;
      if (mayConfirm) seen = step;
      const advice = mayConfirm ? "The step has been tried again. Confirm again to go on." : ADVICE;
      return {
        shown: [`${advice}\nThe step is now `, badge(stepState(step)), " ", step.results?.error?.message],
        mayConfirm,
      };
    },
  };
}
