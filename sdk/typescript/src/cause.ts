/** What started a task: a schedule's time, or a trigger's event. */

import { parseJson, type Unchecked } from "./json.js";
import { camelCase } from "./spelling.js";

/** The event or the webhook's delivery that started a task. */
export interface TriggerEvent<Payload = Unchecked> {
  readonly id: string;
  /** The event's, or the webhook's. */
  readonly name: string;
  readonly namespace: string;
  readonly payload: Payload;
  /** Where an event came from: `taskUuid`, `firedAt`, `custom` and more. Empty for a webhook. */
  readonly metadata: Readonly<Record<string, Unchecked>>;
  /** A webhook's, with their names in lower case. Empty for an event. */
  readonly headers: Readonly<Record<string, string>>;
}

export interface Cause {
  scheduledFor: Date | null;
  triggerEvent: TriggerEvent | null;
}

export function readCause(json: string | undefined): Cause {
  const { scheduled_for: time, event } = parseJson(json ?? "{}");
  return {
    scheduledFor: time ? new Date(time) : null,
    triggerEvent: event ? { headers: {}, ...event, metadata: camelCase(event.metadata ?? {}) } : null,
  };
}
