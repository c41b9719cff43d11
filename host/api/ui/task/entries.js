// What became of each entry of a durable step's journal. The API gives answers and mismatches only in words.

import { instant } from "../core/format.js";
import { hasEnded } from "../widgets/states.js";
import { isRunning } from "./nodes.js";

/** @import { JournalEntry, Step } from "../bodies.js" */

/** @typedef {"answered" | "failed" | "timed_out" | "in_flight" | "waiting" | "unanswered" | "differs"} Outcome */
/** @typedef {JournalEntry & { number: number, outcome: Outcome }} Entry `number` counts from 1. */
/** @typedef {{ number: number, journal: string, handler: string }} Mismatch */

/** Any other answer is an error's message. @type {Partial<Record<JournalEntry["kind"], RegExp>>} */
const SUCCESSES = { request: /^[123]\d\d\b/, statement: /^\d+ rows?$/, file: /^done$/, await_task: /^\{/ };

const MISMATCH = /at call (\d+),.*?\n {2}journal: (.*?)\n {2}handler: (.*)\n/s;

/** @type {(entry: JournalEntry) => boolean} */
export const isWait = ({ kind }) => ["sleep", "signal", "await_task"].includes(kind);

/**
 * The child that it started or waits for.
 * @type {(entry: JournalEntry) => string | undefined}
 */
export const childOf = ({ kind, asked, task_uuid }) =>
  kind === "await_task" ? /[\da-f-]{36}$/.exec(asked)?.[0] : (task_uuid ?? undefined);

/** @type {(step: Step) => Mismatch | undefined} */
export function mismatchOf({ current_state, results }) {
  if (current_state !== "error" || results?.error?.error_type !== "journal_mismatch") return undefined;
  const [, number, journal = "", handler = ""] = MISMATCH.exec(results.error.message) ?? [];
  return number ? { number: Number(number), journal, handler } : undefined;
}

/**
 * A wait that lost to another stays unanswered for good, so only those begun since the latest answer are surely open.
 * An older wait for a signal is open too, if the step still names that signal.
 * @type {(entries: JournalEntry[], step: Step) => Set<JournalEntry | undefined>}
 */
function openWaits(entries, step) {
  if (hasEnded(step) || step.current_state === "waiting_for_retry") return new Set();
  const latest = entries.reduce((last, { answered_at: at }) => (at ? Math.max(last, instant(at)) : last), 0);
  const recent = entries.filter((entry) => entry.answer === null && instant(entry.asked_at) >= latest);
  const named = (step.waiting_for?.signals ?? []).map((name) =>
    entries.findLast(({ kind, asked }) => kind === "signal" && asked.endsWith(`\`${name}\``)),
  );
  return new Set([...recent, ...named]);
}

/** @type {(entries: JournalEntry[], step: Step) => Entry[]} */
export function withOutcomes(entries, step) {
  const open = openWaits(entries, step);
  const mismatch = mismatchOf(step);

  /** @type {(entry: JournalEntry) => Outcome} */
  function outcomeOf(entry) {
    if (entry.answer === null) {
      if (isWait(entry)) return open.has(entry) ? "waiting" : "unanswered";
      return isRunning(step) ? "in_flight" : "unanswered";
    }
    if (isWait(entry) && entry.answer === "timed out") return "timed_out";
    return SUCCESSES[entry.kind]?.test(entry.answer) === false ? "failed" : "answered";
  }

  return entries.map((entry, at) => ({
    ...entry,
    number: at + 1,
    outcome: at + 1 === mismatch?.number ? "differs" : outcomeOf(entry),
  }));
}
