import { get, path, send } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { dayAndMinute } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { empty, heading, notice, table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, command, taskLink, templateLink, time } from "../widgets/values.js";

/** @import { Schedule } from "../bodies.js" */

const ACTIONS = {
  trigger: { verb: "Run now", text: "Its task starts at once. None of its times move.", done: "The task is started." },
  pause: { verb: "Pause", text: "It starts no task until it is resumed.", done: "The schedule is paused." },
  resume: {
    verb: "Resume",
    text: "It goes on from its next time, and makes nothing up.",
    done: "The schedule is resumed.",
  },
};

/** @type {(schedule: Schedule, action: keyof typeof ACTIONS) => Element} */
function actionButton({ namespace, template, name }, action) {
  const question = {
    ...ACTIONS[action],
    title: `${ACTIONS[action].verb}: ${namespace}/${template}/${name}`,
    act: () => send("POST", path`/v1/schedules/${namespace}/${template}/${name}/${action}`),
  };
  return button(question.verb, () => ask(question), { classes: "small" });
}

/**
 * A blocked task has not ended, so under `skip` its schedule starts no other.
 * @type {(schedule: Schedule) => Element[]}
 */
function stoppage({ namespace, template, name, overlap, is_paused, last_task_uuid, last_task_status }) {
  if (overlap !== "skip" || is_paused || !last_task_uuid || last_task_status !== "blocked_by_failures") return [];
  const title = [code(`${namespace}/${template}/${name}`), " skips its times while its last task is blocked"];
  return [notice("bad", "alert", title, ["Repair or end ", taskLink(last_task_uuid), ", and the schedule goes on."])];
}

/** @type {import("../core/router.js").Page} */
export async function schedulesPage() {
  /** @type {Schedule[]} */
  const schedules = await get("/v1/schedules");
  /** @type {import("../widgets/panels.js").Column<Schedule>[]} */
  const columns = [
    ["Schedule", ({ name, namespace, template }) => twoLines(name, templateLink({ namespace, name: template }))],
    ["State", (each) => badge(each.is_paused ? "paused" : "active")],
    ["Cron", (each) => twoLines(code(each.cron), each.timezone)],
    ["Next", ({ next_times: [next] }) => (next ? twoLines(time(next), dayAndMinute(next)) : "–")],
    ["Overlap", (each) => each.overlap, "minor"],
    ["Last task", (each) => (each.last_task_uuid ? taskLink(each.last_task_uuid) : "none yet"), "number"],
  ];
  /** @type {(schedule: Schedule) => Element} */
  const actions = (schedule) =>
    h(
      "div",
      { class: "actions" },
      actionButton(schedule, "trigger"),
      actionButton(schedule, schedule.is_paused ? "resume" : "pause"),
    );
  if (can("schedules:write")) columns.push(["Actions", actions, "buttons"]);
  const nothing = empty(
    "calendar",
    "No schedules yet",
    "Add one to a template, and deploy it.",
    command('schedules: [{ name: nightly, cron: "30 2 * * *" }]'),
  );
  const list = table(schedules, (each) => [each.namespace, each.template, each.name].join("/"), columns);
  const body = [
    heading("Schedules", "Each starts a task at the times of its cron line."),
    schedules.flatMap(stoppage),
    h("div", { class: "card" }, schedules.length > 0 ? list : nothing),
  ];
  return { title: "Schedules", body, refreshMs: 3000 };
}
