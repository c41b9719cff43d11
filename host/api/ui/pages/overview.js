// How the whole is doing.

import { get, withQuery } from "../core/api.js";
import { can, canSeeNodes } from "../core/caller.js";
import { h } from "../core/dom.js";
import { browserZone, compact, count, duration, lastPeriod } from "../core/format.js";
import { report } from "../core/memory.js";
import { tabs } from "../widgets/controls.js";
import { icon } from "../widgets/icons.js";
import { card, empty, heading, remark, table, twoLines } from "../widgets/panels.js";
import { badge, look, meter } from "../widgets/states.js";
import { command, templateLink, time } from "../widgets/values.js";
import { queueCard, unpolledNotices } from "./queues.js";
import { trends } from "./trends.js";

/** @import { Bottlenecks, Queue, ServerNode, Timeline } from "../bodies.js" */
/** @import { Query } from "../core/api.js" */
/** @import { Child } from "../core/dom.js" */

const STATES_NOW = ["pending", "steps_in_process", "waiting_for_retry", "blocked_by_failures"];

/** @type {[minutes: string, label: string][]} */
const PERIODS = [
  ["15", "15 min"],
  ["", "1 h"],
  ["360", "6 h"],
  ["1440", "24 h"],
  ["10080", "7 d"],
];

/** @type {(state: string, number: number | undefined, filter: Query, text?: string) => Element} */
function tile(state, number, filter, text) {
  const { label, tone, icon: picture } = look(state);
  return h(
    "a",
    { class: `tile ${number ? tone : "idle"}`, href: can("tasks:list") && withQuery("/ui/tasks", filter) },
    h("span", {}, icon(picture), text ?? label),
    h("strong", {}, number === undefined ? "…" : number < 1e6 ? count(number) : compact(number)),
  );
}

/** @type {(title: string, tiles: Element[]) => Element} */
const tileGroup = (title, tiles) =>
  h(
    "section",
    { "aria-label": title, vars: { count: tiles.length } },
    h("h3", {}, title),
    h("div", { class: "tiles" }, tiles),
  );

/** @type {(counts: Record<string, number> | undefined, totals: Timeline["totals"] | undefined, minutes: number) => Element} */
const tiles = (counts, totals, minutes) =>
  h(
    "div",
    { class: "tile-groups" },
    tileGroup(
      "Now",
      STATES_NOW.map((status) => tile(status, counts?.[`${status}_tasks`], { status })),
    ),
    tileGroup(lastPeriod(minutes), [
      tile("created", totals?.created, { minutes }),
      tile("complete", totals?.completed, { minutes, status: "complete" }),
      tile("error", totals?.failed, { minutes, status: "error,blocked_by_failures" }, "Failed or blocked"),
    ]),
  );

/** @type {(steps: Bottlenecks["slow_steps"] | undefined) => Child} */
function slowest(steps) {
  if (!steps?.length) return remark(steps ? "No step has run in this period." : "Counting…");
  return table(steps, (step) => [step.namespace_name, step.task_name, step.version, step.step_name].join("/"), [
    [
      "Step",
      ({ step_name, namespace_name: namespace, task_name: name, version }) =>
        twoLines(step_name, templateLink({ namespace, name, version })),
    ],
    ["Mean", (step) => duration(step.average_duration_seconds * 1000), "number"],
    ["Longest", (step) => duration(step.max_duration_seconds * 1000), "number"],
    ["Runs", (step) => compact(step.execution_count), "number"],
    ["Failed", (step) => `${Number((step.error_rate * 100).toFixed(1))}%`, "number"],
  ]);
}

/** @type {(nodes: ServerNode[]) => Element} */
const nodeTable = (nodes) =>
  table(nodes, (node) => node.id, [
    [
      "Node",
      (node) =>
        twoLines(node.name, `${node.version} · role ${node.role} · ${node.namespaces?.join(", ") ?? "all namespaces"}`),
    ],
    ["State", (node) => badge(node.is_alive ? "alive" : "silent")],
    ["Busy slots", (node) => (node.slots > 0 ? meter(node.slots, ["busy", node.running_steps]) : "Runs no steps")],
    ["Joined", (node) => time(node.joined_at), "number"],
  ]);

const welcome = () =>
  h(
    "div",
    { class: "card" },
    empty(
      "flow",
      "No task has run yet",
      "Make a project, deploy it and submit a task. Its figures then show here.",
      command("stepwell new hello --lang python"),
      command("stepwell deploy hello"),
      command(`stepwell task submit hello/greet --context '{"name": "Ada"}'`),
    ),
  );

/** @type {import("../core/router.js").Page} */
export async function overviewPage({ query }) {
  const minutes = Number(query.get("minutes")) || 60;
  const hasAnalytics = can("system:analytics_read");
  /** @type {[Timeline | false | undefined, Bottlenecks | false | undefined, ServerNode[] | false, Queue[] | false | undefined]} */
  const [timeline, bottlenecks, nodes, queues] = await Promise.all([
    hasAnalytics && report(withQuery("/v1/analytics/timeline", { minutes })),
    hasAnalytics && report(withQuery("/v1/analytics/bottlenecks", { minutes, limit: 6, min_executions: 1 })),
    canSeeNodes() && get("/v1/nodes"),
    can("workers:read") && report("/v1/queues"),
  ]);
  const { resource_utilization, slow_steps } = bottlenecks || {};
  const counts = resource_utilization?.system_health;
  const analytics = () =>
    counts?.total_tasks === 0
      ? welcome()
      : [
          tiles(counts, timeline ? timeline.totals : undefined, minutes),
          timeline ? trends(timeline) : h("div", { class: "card" }, remark("Counting…")),
        ];
  const body = [
    heading(
      "Overview",
      hasAnalytics && `Times are in ${browserZone}.`,
      hasAnalytics && tabs("Period", "minutes", query.get("minutes") ?? "", PERIODS),
    ),
    queues && unpolledNotices(queues),
    hasAnalytics
      ? analytics()
      : empty("pulse", "No figures for this login", "They need the permission system:analytics_read."),
    queues && queueCard(queues),
    h(
      "div",
      { class: "columns" },
      hasAnalytics && card("Slowest steps", lastPeriod(minutes), slowest(slow_steps)),
      nodes && card("Nodes", `${nodes.filter((node) => node.is_alive).length} alive`, nodeTable(nodes)),
    ),
  ];
  return { title: "Overview", body, refreshMs: 2000 };
}
