// How each state looks. Each has a word and a shape as well as a colour.

import { h } from "../core/dom.js";
import { capitalized, count } from "../core/format.js";
import { icon } from "./icons.js";

/** @import { IconName } from "./icons.js" */
/** @typedef {"good" | "bad" | "busy" | "wait" | "idle" | "manual"} Tone */

/** @type {Record<string, [label: string, tone: Tone, icon: IconName]>} */
const LOOKS = {
  // Tasks and steps
  pending: ["Pending", "idle", "ring"],
  enqueued: ["Queued", "idle", "queued"],
  in_progress: ["Running", "busy", "spinner"],
  steps_in_process: ["In progress", "busy", "spinner"],
  waiting_for_retry: ["Retrying", "wait", "retry"],
  blocked_by_failures: ["Blocked", "bad", "alert"],
  complete: ["Complete", "good", "check"],
  error: ["Failed", "bad", "cross"],
  cancelled: ["Cancelled", "idle", "cancelled"],
  resolved_manually: ["Resolved", "manual", "person"],
  // What the dashboard tells apart within those
  waiting: ["Waiting", "wait", "clock"],
  no_worker: ["No worker", "bad", "alert"],
  refused: ["Refused", "bad", "cross"],
  undoing: ["Undoing", "wait", "undo"],
  in_finally: ["In finally", "busy", "flag"],
  steps_open: ["Open", "busy", "group"],
  by_hand: ["Completed by hand", "manual", "person"],
  handled: ["Failed, handled", "wait", "cross"],
  passed_over: ["Passed over", "idle", "skip"],
  skipped: ["Not taken", "idle", "skip"],
  undecided: ["Undecided", "idle", "ring"],
  // Runs
  succeeded: ["Succeeded", "good", "check"],
  failed: ["Failed", "bad", "cross"],
  suspended: ["Suspended", "idle", "pause"],
  released: ["Handed back", "idle", "undo"],
  lost: ["Node lost", "wait", "alert"],
  reset: ["Reset", "manual", "retry"],
  resolved: ["Resolved", "manual", "person"],
  has_effects: ["Has effects", "wait", "alert"],
  // A journal's entries
  answered: ["Answered", "good", "check"],
  in_flight: ["In flight", "busy", "spinner"],
  timed_out: ["Timed out", "idle", "clock"],
  unanswered: ["No answer", "idle", "ring"],
  differs: ["Differs", "bad", "branch"],
  // Dead letters
  open: ["Pending", "wait", "inbox"],
  manually_resolved: ["Resolved", "good", "check"],
  permanently_failed: ["Failed for good", "bad", "cross"],
  healthy: ["Healthy", "good", "check"],
  warning: ["Nearly stale", "wait", "clock"],
  stale: ["Stale", "bad", "alert"],
  // Bulk actions
  running: ["Running", "busy", "spinner"],
  stopped: ["Stopped", "idle", "cancelled"],
  done: ["Done", "good", "check"],
  // Nodes, queues, templates and schedules
  alive: ["Alive", "good", "check"],
  silent: ["Silent", "bad", "alert"],
  busy: ["Busy", "busy", "spinner"],
  idle: ["Idle", "good", "check"],
  active: ["Active", "good", "check"],
  retired: ["Retired", "idle", "cancelled"],
  current: ["Current", "good", "check"],
  withdrawn: ["Withdrawn", "idle", "undo"],
  in_use: ["In use", "good", "check"],
  unused: ["Unused", "idle", "ring"],
  paused: ["Paused", "wait", "pause"],
};

/** @type {(state: string) => { label: string, tone: Tone, icon: IconName }} */
export function look(state) {
  const [label, tone, picture] = LOOKS[state] ?? [capitalized(state.replaceAll("_", " ")), "idle", "ring"];
  return { label, tone, icon: picture };
}

/** @type {(state: string, text?: string) => Element} */
export function badge(state, text) {
  const { label, tone, icon: picture } = look(state);
  return h("span", { class: `badge ${tone}` }, icon(picture), text ?? label);
}

/**
 * Only the server's words tell a queue with no worker from one whose workers are busy.
 * @type {(waiting: import("../bodies.js").Waiting | null) => boolean}
 */
export const lacksWorker = (waiting) => waiting?.kind === "worker" && waiting.what.includes("no worker is polling");

/** @type {(task: import("../bodies.js").Task) => string} */
export function taskState({ status, completed_at, undoing_to, ending_as, waiting_for }) {
  if (completed_at || status === "blocked_by_failures") return status;
  if (lacksWorker(waiting_for)) return "no_worker";
  return undoing_to ? "undoing" : ending_as ? "in_finally" : waiting_for ? "waiting" : status;
}

/**
 * Who gave the step its result in place of its handler. Only a step of the graph has the history that tells.
 * @type {(step: Partial<import("../bodies.js").GraphStep>) => import("../bodies.js").Operator | undefined}
 */
export function completedBy({ state_transitions }) {
  const last = state_transitions?.at(-1);
  return (last?.to_state === "complete" && last.operator) || undefined;
}

/** @type {(step: import("../bodies.js").StepStanding) => string} */
export function stepState(step) {
  if (completedBy(step)) return "by_hand";
  if (step.is_handled) return "handled";
  if (isOpen(step)) return "steps_open";
  return step.waiting_for && !hasEnded(step) ? "waiting" : step.current_state;
}

/**
 * Whether it is a group or a loop that waits for the steps in it.
 * @type {(step: import("../bodies.js").StepStanding) => boolean}
 */
export const isOpen = (step) => step.waiting_for?.kind === "steps";

/**
 * Of a task's state, or a step's.
 * @type {(state: string) => boolean}
 */
export const isEnded = (state) => ["complete", "resolved_manually", "error", "cancelled"].includes(state);

/** @type {(step: import("../bodies.js").StepStanding) => boolean} */
export const hasEnded = (step) => isEnded(step.current_state);

/**
 * A bar that is filled by each of `parts` in turn, with the first of them in figures.
 * @type {(total: number, ...parts: [tone: Tone, amount: number][]) => Element}
 */
export const meter = (total, ...parts) =>
  h(
    "span",
    { class: "meter" },
    h(
      "span",
      { class: "meter-track", "aria-hidden": "true" },
      parts.map(([tone, amount]) => amount > 0 && h("span", { class: tone, vars: { share: amount / total } })),
    ),
    `${count(parts[0]?.[1] ?? 0)} / ${count(total)}`,
  );
