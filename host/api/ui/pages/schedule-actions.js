// Running a schedule now or for past times, and pausing it.

import { get, ifUnchanged, path, send, withQuery } from "../core/api.js";
import { callerName } from "../core/caller.js";
import { h } from "../core/dom.js";
import { browserZone, count, plural, typedTime, zoned } from "../core/format.js";
import { ask } from "../widgets/dialog.js";
import { checkbox, textField } from "../widgets/fields.js";
import { notice, remark } from "../widgets/panels.js";
import { badge, isEnded, look } from "../widgets/states.js";
import { taskLink } from "../widgets/values.js";

/** @import { Backfill, Schedule } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Value } from "../widgets/fields.js" */

/** A larger backfill is confirmed twice. */
const USUAL_TIMES = 100;

/** @type {(schedule: Schedule) => string} */
export const nameOf = ({ namespace, template, name }) => `${namespace}/${template}/${name}`;

/** @type {(schedule: Schedule, action: string) => string} */
const addressOf = ({ namespace, template, name }, action) =>
  path`/v1/schedules/${namespace}/${template}/${name}/${action}`;

/** @type {(schedule: Schedule) => boolean} */
const overlaps = ({ last_task_status }) => last_task_status !== null && !isEnded(last_task_status);

/** @type {(schedule: Schedule) => Child} */
function overlapNotice(schedule) {
  const { overlap, last_task_uuid, last_task_status } = schedule;
  if (!last_task_uuid || !last_task_status || !overlaps(schedule)) return null;
  const last = [
    "its last task, ",
    taskLink(last_task_uuid),
    `, which is ${look(last_task_status).label.toLowerCase()}`,
  ];
  if (overlap === "allow") return notice("wait", "clock", ["It runs beside ", last]);
  if (overlap === "skip") return notice("bad", "alert", ["It cannot run beside ", last], "Repair or end that first.");
  const text =
    "Its overlap is replace. Nothing is undone. A task that is already being undone, or is in its finally, is left to finish.";
  return notice("bad", "alert", ["This cancels ", last], text);
}

/** @type {(schedule: Schedule) => void} */
export function askToRunNow(schedule) {
  const isReplacing = schedule.overlap === "replace" && overlaps(schedule);
  async function whenStale() {
    /** @type {Schedule[]} */
    const all = await get("/v1/schedules");
    const { last_task_uuid: id, last_task_status: status } =
      all.find((each) => nameOf(each) === nameOf(schedule)) ?? {};
    return { shown: id && status && ["Its last task is now ", taskLink(id), " ", badge(status)] };
  }
  ask({
    title: `Run now: ${nameOf(schedule)}`,
    text: "Its task starts at once. None of its times move.",
    fields: overlapNotice(schedule),
    verb: isReplacing ? "Cancel it and run now" : "Run now",
    isFinal: isReplacing,
    isFutile: schedule.overlap === "skip" && overlaps(schedule),
    act: () =>
      send("POST", withQuery(addressOf(schedule, "trigger"), { by: callerName() }), undefined, ifUnchanged(schedule)),
    whenStale,
    done: "The task is started.",
  });
}

/** @type {(schedule: Schedule) => void} */
export const askToPause = (schedule) =>
  ask({
    title: `Pause: ${nameOf(schedule)}`,
    text: "It starts no task until it is resumed. Tasks that have begun go on.",
    verb: "Pause",
    act: () => send("POST", addressOf(schedule, "pause")),
    done: "The schedule is paused.",
  });

/** @type {(schedule: Schedule) => void} */
export const askToResume = (schedule) =>
  ask({
    title: `Resume: ${nameOf(schedule)}`,
    text: "It goes on from its next time. To make up the times that it missed, backfill them.",
    verb: "Resume",
    act: () => send("POST", addressOf(schedule, "resume")),
    done: "The schedule is resumed.",
  });

/** @type {(schedule: Schedule, plan: Backfill) => Child} */
function backfillPreview({ timezone }, { times, first, last }) {
  if (!first || !last) return remark("The schedule has no past time in that period.");
  return [
    h("strong", {}, `The period has ${plural(times, "time")}.`),
    h("p", {}, `From ${zoned(first, timezone)} to ${zoned(last, timezone)}.`),
    times > USUAL_TIMES && checkbox(`Start up to ${count(times)} tasks at once`, "many", { required: true }),
  ];
}

/** @type {(schedule: Schedule) => void} */
export function askToBackfill(schedule) {
  /** @type {(value: Value, more: object) => Promise<Backfill>} */
  const post = (value, more) =>
    send("POST", addressOf(schedule, "backfill"), {
      from: typedTime(value("from")),
      to: typedTime(value("to")),
      ...more,
    });
  const when = { type: "datetime-local", required: true };
  ask({
    title: `Backfill: ${nameOf(schedule)}`,
    text: "Each of its times in the period starts a task, whatever its overlap, unless that time has one already.",
    fields: [
      textField("From", "from", when),
      textField("To", "to", when, `Both are included, and are in ${browserZone}.`),
    ],
    preview: {
      fields: ["from", "to"],
      load: async (value) => (value("from") && value("to") ? post(value, { dry_run: true }) : null),
      show: (plan) => (plan ? backfillPreview(schedule, plan) : remark("Give a period, to see the count.")),
      isEmpty: (plan) => !plan?.times,
    },
    verb: "Backfill",
    // Up to the last time that was shown, as another may have come since.
    act: (value, plan) => post(value, { to: plan?.last, max_times: plan?.times, by: callerName() }),
    whenUnanswered: "Confirming again is safe, as each time fires once.",
    done: ({ started, existed }) =>
      `Started ${plural(started, "task")}${existed ? `; ${count(existed)} existed already` : ""}.`,
  });
}
