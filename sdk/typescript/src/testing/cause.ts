import type { TriggerEvent } from "../cause.js";
import { writeJson } from "../json.js";
import { snakeCase } from "../spelling.js";

export type FakeTriggerEvent = Partial<TriggerEvent> & Pick<TriggerEvent, "name">;

/** What the host would say about the task. */
export function writeCause(time: Date | undefined, event: FakeTriggerEvent | undefined): string | undefined {
  if (time && event) throw new TypeError("a task has `scheduledFor` or `triggerEvent`, not both");
  if (time) return writeJson({ scheduled_for: time.toISOString() }, "the test's time");
  if (!event) return undefined;
  const whole = { id: "", namespace: "", payload: null, ...event, metadata: snakeCase(event.metadata ?? {}) };
  return writeJson({ event: whole }, "the test's event");
}
