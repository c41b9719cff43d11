// The bulk actions, and one of them with what became of each of its tasks.

import { get, path, send, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { capitalized, count, duration, instant, plural } from "../core/format.js";
import { pageAt } from "../core/paging.js";
import { asQuery, fromBulkFilter } from "../pages/task-filters.js";
import { button, offsetPager, tabs } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { attribution, reasonField } from "../widgets/fields.js";
import { card, empty, facts, heading, remark, table, twoLines } from "../widgets/panels.js";
import { badge, meter } from "../widgets/states.js";
import { payload, taskLink, time, withCode } from "../widgets/values.js";
import { filterSummary, PERMISSIONS } from "./question.js";

/** @import { Bulk, BulkTask } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const PAGE = 25;

/** @type {(bulk: Bulk) => string} */
const titleOf = ({ action, total }) => `${capitalized(action)} ${plural(total, "task")}`;

/** @type {(bulk: Bulk) => number} */
const leftOf = ({ total, done, refused }) => total - done - refused;

/** @type {(bulk: Bulk) => Element} */
const progress = ({ total, done, refused }) => meter(total, ["good", done], ["bad", refused]);

/** @type {(bulk: Bulk, classes?: string) => Child} */
function stopButton(bulk, classes) {
  /** @type {(value: import("../widgets/fields.js").Value) => Promise<Bulk>} */
  const stop = (value) => send("DELETE", withQuery(path`/v1/bulk/${bulk.id}`, attribution(value)));
  const askToStop = () =>
    ask({
      title: `Stop this bulk ${bulk.action}?`,
      text: `It leaves the tasks that it has not reached, at most ${count(leftOf(bulk))}, as they are. What it has done stays done.`,
      fields: reasonField(),
      verb: "Stop",
      isFinal: true,
      act: stop,
      done: ({ status }) => (status === "stopped" ? "The bulk action is stopped." : "It had finished already."),
    });
  return bulk.status === "running" && can(PERMISSIONS[bulk.action]) && button("Stop", askToStop, { classes });
}

/** @type {import("../core/router.js").Page} */
export async function bulkListPage({ query }) {
  /** @type {{ offset: number, found: Bulk[] }} */
  const { offset, found } = await pageAt(query, PAGE, (offset) => get("/v1/bulk", { offset, limit: PAGE + 1 }));
  const list = table(found.slice(0, PAGE), (bulk) => bulk.id, [
    [
      "Action",
      (bulk) =>
        twoLines(
          h("a", { href: path`/ui/bulk/${bulk.id}` }, h("span", { class: "unbroken" }, titleOf(bulk))),
          `${bulk.operator.name}: ${bulk.operator.reason}`,
        ),
    ],
    ["Filter", (bulk) => filterSummary(fromBulkFilter(bulk.filter)), "least"],
    ["Status", (bulk) => [badge(bulk.status), " ", stopButton(bulk, "small")]],
    ["Done", progress],
    ["Refused", (bulk) => count(bulk.refused), "number"],
    ["Begun", (bulk) => time(bulk.created_at), "number"],
  ]);
  const nothing = empty(
    "layers",
    "No bulk actions yet",
    "Filter the list of tasks, and retry, rerun, signal or cancel all that match.",
    h("a", { class: "button", href: "/ui/tasks" }, "Go to the tasks"),
  );
  const body = [
    heading("Bulk actions", "Each goes on in the server, whether or not this page is open."),
    h("div", { class: "card" }, found.length > 0 ? list : nothing, offsetPager(offset, PAGE, found.length)),
  ];
  return { title: "Bulk actions", body, refreshMs: found.some((bulk) => bulk.status === "running") ? 1000 : 5000 };
}

/** @type {(bulk: Bulk, query: URLSearchParams) => Promise<Child>} */
async function outcomes(bulk, query) {
  const outcome = query.get("outcome") ?? (bulk.refused > 0 ? "refused" : "done");
  /** @type {{ offset: number, found: BulkTask[] }} */
  const { offset, found } = await pageAt(query, PAGE, (offset) =>
    get(path`/v1/bulk/${bulk.id}/tasks`, { outcome, offset, limit: PAGE + 1 }),
  );
  /** @type {[string, string][]} */
  const choices = [
    ["done", `Done ${count(bulk.done)}`],
    ["refused", `Refused ${count(bulk.refused)}`],
    ["pending", `Not reached ${count(leftOf(bulk))}`],
  ];
  /** @type {(task: BulkTask) => Child} */
  const detail = ({ refusal, new_task_uuid }) =>
    refusal ? withCode(capitalized(refusal)) : new_task_uuid && ["Runs again as ", taskLink(new_task_uuid)];
  const list = table(found.slice(0, PAGE), (task) => task.task_uuid, [
    ["Task", (task) => taskLink(task.task_uuid)],
    ["Outcome", (task) => badge(task.outcome)],
    ["Detail", detail, "wide"],
  ]);
  return card(
    "Tasks",
    tabs("Outcome", "outcome", outcome, choices, { offset: null }),
    found.length > 0 ? list : remark("No task has this outcome."),
    offsetPager(offset, PAGE, found.length),
  );
}

/** @type {import("../core/router.js").Page} */
export async function bulkPage({ parts, query }) {
  /** @type {Bulk} */
  const bulk = await get(path`/v1/bulk/${parts.join("/")}`);
  const { operator, stopped_by, created_at, ended_at, status } = bulk;
  const filters = fromBulkFilter(bulk.filter);
  const isListable = filters.every(([name]) => name !== "ids");
  const hasArguments = Object.values(bulk.arguments ?? {}).some(Boolean);
  const body = [
    heading(
      [titleOf(bulk), h("span", { role: "status" }, badge(status))],
      filterSummary(filters),
      isListable && h("a", { class: "button", href: withQuery("/ui/tasks", asQuery(filters)) }, "Tasks that match now"),
      stopButton(bulk),
    ),
    facts({
      By: operator.name,
      Reason: operator.reason,
      Begun: time(created_at),
      "Stopped by": stopped_by && `${stopped_by.name}: ${stopped_by.reason}`,
      Took: ended_at && duration(instant(ended_at) - instant(created_at)),
    }),
    card("Progress", null, h("div", { class: "padded" }, progress(bulk))),
    await outcomes(bulk, query),
    hasArguments && card("Arguments", null, h("div", { class: "padded" }, payload(bulk, "arguments"))),
  ];
  return { title: titleOf(bulk), body, refreshMs: status === "running" ? 500 : undefined };
}
