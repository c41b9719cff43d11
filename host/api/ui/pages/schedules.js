import { get } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { zoned } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { empty, heading, notice, table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, command, taskLink, templateLink, time } from "../widgets/values.js";
import { askToBackfill, askToPause, askToResume, askToRunNow, nameOf } from "./schedule-actions.js";

/** @import { Schedule } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(schedule: Schedule) => Element} */
function actions(schedule) {
  /** @type {(label: string, askTo: (schedule: Schedule) => void) => Element} */
  const small = (label, askTo) => button(label, () => askTo(schedule), { classes: "small" });
  const toggle = schedule.is_paused ? small("Resume", askToResume) : small("Pause", askToPause);
  return h("div", { class: "actions" }, small("Run now", askToRunNow), small("Backfill", askToBackfill), toggle);
}

/**
 * In the zone of its cron line, which is beside it.
 * @type {(schedule: Schedule) => Child}
 */
const nextTime = ({ next_times: [next], timezone }) => (next ? twoLines(time(next), zoned(next, timezone)) : "–");

/**
 * A blocked task has not ended, so under `skip` its schedule starts no other.
 * @type {(schedule: Schedule) => Element[]}
 */
function stoppage(schedule) {
  const { overlap, is_paused, last_task_uuid, last_task_status } = schedule;
  if (overlap !== "skip" || is_paused || !last_task_uuid || last_task_status !== "blocked_by_failures") return [];
  const title = [code(nameOf(schedule)), " skips its times while its last task is blocked"];
  return [notice("bad", "alert", title, ["Repair or end ", taskLink(last_task_uuid), ", and the schedule goes on."])];
}

/** @type {import("../core/router.js").Page} */
export async function schedulesPage() {
  /** @type {Schedule[]} */
  const schedules = await get("/v1/schedules");
  /** @type {import("../widgets/panels.js").Column<Schedule>[]} */
  const columns = [
    [
      "Schedule",
      ({ name, namespace, template }) => twoLines(name, templateLink({ namespace, name: template })),
      "breakable",
    ],
    ["State", (each) => twoLines(badge(each.is_paused ? "paused" : "active"), `overlap: ${each.overlap}`), "unbroken"],
    [
      "Cron",
      (each) =>
        twoLines(
          code(each.cron),
          each.timezone.split(/(?<=\/)/).map((part) => [part, h("wbr")]),
        ),
      "breakable",
    ],
    ["Next", nextTime, "breakable"],
    ["Last task", (each) => (each.last_task_uuid ? taskLink(each.last_task_uuid) : "none yet"), "number"],
  ];
  if (can("schedules:write")) columns.push(["Actions", actions, "buttons"]);
  const nothing = empty(
    "calendar",
    "No schedules yet",
    "Add one to a template, and deploy it.",
    command('schedules: [{ name: nightly, cron: "30 2 * * *" }]'),
  );
  const list = table(schedules, nameOf, columns);
  const body = [
    heading("Schedules", "Each starts a task at the times of its cron line."),
    schedules.flatMap(stoppage),
    h("div", { class: "card" }, schedules.length > 0 ? list : nothing),
  ];
  return { title: "Schedules", body, refreshMs: 3000 };
}
