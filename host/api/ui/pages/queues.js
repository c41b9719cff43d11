// The queues that workers poll, on their own page and on the overview.

import { get } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, duration, plural } from "../core/format.js";
import { card, empty, heading, notice, table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { chips, code, command } from "../widgets/values.js";

/** @import { Queue } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const NOTICES_SHOWN = 3;
const WORKERS_SHOWN = 4;
const QUEUES_ON_OVERVIEW = 6;

/** @type {(queue: Queue) => boolean} */
const isUnpolled = ({ workers, backlog }) => workers.length === 0 && backlog > 0;

/** @type {(queue: Queue) => string} */
function queueState({ workers, backlog, running }) {
  if (workers.length === 0) return "no_worker";
  return backlog + running > 0 ? "busy" : "idle";
}

/** @type {(queue: Queue) => string} */
const oldest = (queue) => duration(Math.ceil(queue.oldest_seconds) * 1000);

/**
 * Otherwise they stay in the order of their names, so that rows do not jump as backlogs change.
 * @type {(queues: Queue[]) => Queue[]}
 */
const unpolledFirst = (queues) => queues.toSorted((a, b) => Number(isUnpolled(b)) - Number(isUnpolled(a)));

/** @type {(queue: Queue) => Child} */
function workerNames({ workers }) {
  const more = workers.length - WORKERS_SHOWN;
  const rest = h("details", {}, h("summary", {}, `${count(more)} more`), chips(workers.slice(WORKERS_SHOWN)));
  return [chips(workers.slice(0, WORKERS_SHOWN)), more > 0 && rest];
}

/** @type {(queues: Queue[]) => Element} */
const queueTable = (queues) =>
  table(queues, (each) => `${each.namespace}/${each.queue}`, [
    ["Queue", (each) => twoLines(each.queue, each.namespace)],
    ["State", (each) => badge(queueState(each))],
    ["Workers", workerNames, "wide"],
    ["Running", (each) => count(each.running), "number minor"],
    ["Backlog", (each) => count(each.backlog), "number"],
    ["Longest wait", (each) => (each.backlog > 0 ? oldest(each) : "–"), "number"],
  ]);

/** @type {(queues: Queue[]) => Child} */
export function unpolledNotices(queues) {
  const unpolled = queues.filter(isUnpolled).sort((a, b) => b.oldest_seconds - a.oldest_seconds);
  const untold = unpolled.length - NOTICES_SHOWN;
  const told = unpolled.slice(0, NOTICES_SHOWN).map((each) => {
    const title = ["No worker is polling ", code(each.queue), " in ", code(each.namespace)];
    const text = `Its backlog is ${plural(each.backlog, "step")}, and the longest wait is ${oldest(each)}.`;
    return notice("bad", "alert", title, `${text} Start a worker for it.`);
  });
  const rest = untold > 0 && notice("bad", "alert", `No worker is polling ${plural(untold, "more queue")}`);
  return told.length > 0 && h("div", { class: "reasons" }, told, rest);
}

/** @type {(queues: Queue[]) => Child} */
export function queueCard(queues) {
  const all = h("a", { href: "/ui/queues" }, `See ${queues.length > 1 ? `all ${count(queues.length)}` : "all"}`);
  return queues.length > 0 && card("Queues", all, queueTable(unpolledFirst(queues).slice(0, QUEUES_ON_OVERVIEW)));
}

/** @type {import("../core/router.js").Page} */
export async function queuesPage() {
  /** @type {Queue[]} */
  const queues = await get("/v1/queues");
  const nothing = empty(
    "server",
    "No queue is in use",
    "A queue shows here while a worker polls it or it has a step. This leaves a step to your application's workers:",
    command("{ name: resize, handler: shop.resize, worker: images }"),
  );
  const body = [
    heading("Queues", "Each holds the steps that your application's workers run."),
    unpolledNotices(queues),
    h("div", { class: "card" }, queues.length > 0 ? queueTable(unpolledFirst(queues)) : nothing),
  ];
  return { title: "Queues", body, refreshMs: 2000 };
}
