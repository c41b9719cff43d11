/** Writes the bodies of a claim's routes. Payloads are JSON text already, and go in as they are. */

import { UNUSABLE_PAYLOAD } from "../events/send.js";
import type { Batch, Failure, LogLevel, Next, Outcome, SavedCheckpoint } from "../host.js";
import type { Ending, Output } from "./messages.js";

export type OutputLevel = LogLevel | "stdout" | "stderr";

type Members = Record<string, string | number | bigint | boolean | undefined>;

/** The length of each text of a failure. A node keeps less, and would refuse a body past its limit whole. */
const MAX_FAILURE_TEXT = 65_536;

export function endingOf(outcome: Outcome, events: string[]): Ending {
  if (outcome.tag === "suspended") return release("suspended");
  const given = events.length > 0 ? list(events) : undefined;
  if (outcome.tag === "failure") return { route: "fail", members: members({ ...failed(outcome.val), events: given }) };
  const { value, metadata, next } = outcome.val;
  return { route: "complete", members: members({ result: value, metadata, ...chosen(next), events: given }) };
}

export function release(reason: "suspended" | "unstarted" | "interrupted"): Ending {
  return { route: "release", members: members({ reason: text(reason) }) };
}

/** An entry of `published`. */
export function writePublished(outcome: Outcome, events: string[]): string {
  return object(outcome.tag === "failure" ? { error: shortText(outcome.val.message) } : { events: list(events) });
}

export function writeEvent(name: string, payload: string, metadata: string | undefined): string {
  return object({ name: text(name), payload: payload === UNUSABLE_PAYLOAD ? undefined : payload, metadata });
}

export function checkpointMembers({ cursor, itemsProcessed, accumulatedResults }: SavedCheckpoint): string {
  return members({ cursor, items_processed: itemsProcessed, accumulated_results: accumulatedResults });
}

export function logLine(level: OutputLevel, message: string): Output {
  const at = new Date().toISOString();
  return { list: "logs", json: object({ level: text(level), message: text(message), at: text(at) }) };
}

export function streamItem(name: string, data: string): Output {
  return { list: "items", json: object({ name: text(name), data }) };
}

export function list(elements: string[]): string {
  return `[${elements.join(",")}]`;
}

function failed(failure: Failure): Members {
  return {
    message: shortText(failure.message),
    retryable: Boolean(failure.retryable),
    error_type: shortText(failure.errorType),
    error_code: shortText(failure.errorCode),
    retry_after_ms: failure.retryAfterMs,
    backtrace: shortText(failure.backtrace),
    metadata: failure.metadata,
  };
}

function chosen(next: Next): Members {
  if (next.tag === "dependents") return {};
  if (next.tag === "route") return { route: JSON.stringify(next.val) };
  const { workerTemplate, batches } = next.val;
  return { batches: object({ worker_template: text(workerTemplate), cursors: list(batches.map(writeBatch)) }) };
}

function writeBatch({ batchId, startCursor, endCursor, batchSize }: Batch): string {
  return object({ batch_id: text(batchId), start_cursor: startCursor, end_cursor: endCursor, batch_size: batchSize });
}

/** Half a surrogate pair becomes U+FFFD, as the node would refuse the whole body for it. */
function text(value: string | undefined): string | undefined {
  return value === undefined ? undefined : JSON.stringify(value.replace(/\p{Surrogate}/gu, "\uFFFD"));
}

function shortText(value: string | undefined): string | undefined {
  return text(value?.slice(0, MAX_FAILURE_TEXT));
}

function members(given: Members): string {
  const present = Object.entries(given).filter(([, json]) => json !== undefined);
  return present.map(([name, json]) => `"${name}":${json}`).join(",");
}

function object(given: Members): string {
  return `{${members(given)}}`;
}
