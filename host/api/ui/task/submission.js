// Submits a task once, even if the answer is lost and someone confirms again.

import { isUnanswered, path, send, withQuery } from "../core/api.js";
import { callerName, can } from "../core/caller.js";

/** @import { Task, TemplateName } from "../bodies.js" */

/** The requests that may have made a task, each with the key that it was given. @type {Map<string, unknown>} */
const unanswered = new Map();

/**
 * `needsKey` is for a request that nothing else tells from its repeat. A key would replace any other identity.
 * @type {(template: TemplateName, request: Record<string, unknown>, needsKey: boolean) => Promise<Task>}
 */
export async function submit({ namespace, name, version }, request, needsKey) {
  const body = { namespace, name, version, initiator: callerName(), source_system: "dashboard", ...request };
  const text = JSON.stringify(body);
  const made = needsKey ? `dashboard:${crypto.getRandomValues(new BigUint64Array(1))[0]?.toString(36)}` : null;
  const idempotency_key = unanswered.get(text) ?? request.idempotency_key ?? made;
  const address = withQuery("/v1/tasks", { on_conflict: unanswered.has(text) && "return" });
  try {
    /** @type {Task} */
    const task = await send("POST", address, { ...body, idempotency_key });
    unanswered.delete(text);
    return task;
  } catch (error) {
    if (isUnanswered(error)) unanswered.set(text, idempotency_key);
    throw error;
  }
}

/** @type {(task: { task_uuid: string }) => string | false} */
export const pageOf = (task) => can("tasks:read") && path`/ui/tasks/${task.task_uuid}`;

/** What the dialogs that submit have in common. */
export const SUBMITTING = {
  whenUnanswered: "Confirming the same again is safe, and makes no second task.",
  done: "The task is submitted.",
  next: pageOf,
};
