// How the whole is doing.

import { get, withQuery } from "../core/api.js";
import { can, canSeeNodes } from "../core/caller.js";
import { h } from "../core/dom.js";
import { compact, count, duration } from "../core/format.js";
import { report } from "../core/memory.js";
import { tabs } from "../widgets/controls.js";
import { icon } from "../widgets/icons.js";
import { card, empty, heading, remark, table, twoLines } from "../widgets/panels.js";
import { badge, look, meter } from "../widgets/states.js";
import { command, templateLink, time } from "../widgets/values.js";
import { queueCard, unpolledNotices } from "./queues.js";
import { trends } from "./trends.js";

/** @import { Bottlenecks, Queue, ServerNode, Timeline } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const TILES = ["pending", "steps_in_process", "waiting_for_retry", "blocked_by_failures", "complete"];

/** @type {[minutes: string, label: string][]} */
const PERIODS = [
  ["15", "15 min"],
  ["", "1 h"],
  ["360", "6 h"],
  ["1440", "24 h"],
  ["10080", "7 d"],
];

/** @type {(counts: Record<string, number> | undefined) => Element} */
function tiles(counts) {
  const each = TILES.map((status) => {
    const { label, tone, icon: picture } = look(status);
    const number = counts?.[`${status}_tasks`];
    return h(
      "a",
      { class: `tile ${number ? tone : "idle"}`, href: can("tasks:list") && withQuery("/ui/tasks", { status }) },
      h("span", {}, icon(picture), label),
      h("strong", {}, number === undefined ? "…" : number < 1e6 ? count(number) : compact(number)),
    );
  });
  return h("div", { class: "tiles" }, each);
}

/** @type {(steps: Bottlenecks["slow_steps"] | undefined) => Child} */
function slowest(steps) {
  if (!steps?.length) return remark(steps ? "No step has run in the last 24 hours." : "Counting…");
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
  const minutes = query.get("minutes") ?? "";
  const hasAnalytics = can("system:analytics_read");
  /** @type {[Timeline | false | undefined, Bottlenecks | false | undefined, ServerNode[] | false, Queue[] | false | undefined]} */
  const [timeline, bottlenecks, nodes, queues] = await Promise.all([
    hasAnalytics && report(withQuery("/v1/analytics/timeline", { minutes })),
    hasAnalytics && report("/v1/analytics/bottlenecks?limit=6&min_executions=1"),
    canSeeNodes() && get("/v1/nodes"),
    can("workers:read") && report("/v1/queues"),
  ]);
  const { resource_utilization, slow_steps } = bottlenecks || {};
  const counts = resource_utilization?.system_health;
  const analytics = () =>
    counts?.total_tasks === 0
      ? welcome()
      : [tiles(counts), timeline ? trends(timeline) : h("div", { class: "card" }, remark("Counting…"))];
  const body = [
    heading("Overview", null, hasAnalytics && tabs("Period", "minutes", minutes, PERIODS)),
    queues && unpolledNotices(queues),
    hasAnalytics
      ? analytics()
      : empty("pulse", "No figures for this login", "They need the permission system:analytics_read."),
    queues && queueCard(queues),
    h(
      "div",
      { class: "columns" },
      hasAnalytics && card("Slowest steps", "Last 24 hours", slowest(slow_steps)),
      nodes && card("Nodes", `${nodes.filter((node) => node.is_alive).length} alive`, nodeTable(nodes)),
    ),
  ];
  return { title: "Overview", body, refreshMs: 2000 };
}
