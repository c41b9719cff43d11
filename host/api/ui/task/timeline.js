// When each step waited and when it ran.

import { h } from "../core/dom.js";
import { duration, instant } from "../core/format.js";
import { isContainer, nest, unnest } from "../graph/nesting.js";
import { icon } from "../widgets/icons.js";
import { card } from "../widgets/panels.js";
import { look } from "../widgets/states.js";
import { blockedTimes, without } from "./blocked-times.js";
import { containersOf, selecting } from "./containers.js";
import { isDone, isFolded, nodeState, onlyWaits, tally } from "./nodes.js";

/** @import { Graph, GraphNode, GraphStep, Transition } from "../bodies.js" */
/** @typedef {{ kind: keyof typeof KINDS, from: number, to: number }} Span `to` is infinite while it lasts. */

const KINDS = {
  queued: "Queued",
  waiting: "Waiting",
  running: "Running",
  ran: "Ran",
  resumed: "Ran and waited",
  failed: "Failed",
  blocked: "Blocked",
  stopped: "Stopped",
};

/**
 * A durable step's history has both its runs and its waits as `in_progress`, and may have thousands. All but an
 * attempt's last become one hop to `resumed`. The journal tells them apart.
 * @type {(path: Transition[]) => Transition[]}
 */
function withoutSuspensions(path) {
  /** @type {(at: number) => boolean} */
  const isSuspended = (at) => path[at]?.to_state === "in_progress" && path[at + 1]?.to_state === "enqueued";
  return path.flatMap((hop, at) => {
    if (isSuspended(at)) return isSuspended(at - 2) ? [] : [{ ...hop, to_state: "resumed" }];
    return isSuspended(at - 1) && path[at + 1]?.to_state === "in_progress" ? [] : [hop];
  });
}

/**
 * `ready` is when its dependencies were done: time spent pending after that is a wait for something else.
 * @type {(node: GraphNode, step: GraphStep, ready: number) => Span[]}
 */
function spansOfStep(node, step, ready) {
  const hops = node.is_durable ? withoutSuspensions(step.state_transitions) : step.state_transitions;
  return hops.flatMap(({ to_state: state, timestamp }, at, path) => {
    const next = path[at + 1];
    const [from, to] = [instant(timestamp), next ? instant(next.timestamp) : Infinity];
    /** @type {(kind: Span["kind"], since?: number) => Span[]} */
    const span = (kind, since = from) => (to > since ? [{ kind, from: since, to }] : []);
    // The commit that ends a dependency takes a moment, which is no wait.
    if (state === "pending") return to - Math.max(from, ready) > 50 ? span("waiting", Math.max(from, ready)) : [];
    if (state === "waiting_for_retry") return span("waiting");
    if (state === "enqueued") return span(next || !step.waiting_for ? "queued" : "waiting");
    if (state === "resumed") return span("resumed");
    if (state !== "in_progress") return [];
    if (onlyWaits(node) || (!next && step.waiting_for)) return span("waiting");
    // A run is shown however short it was.
    const hasFailed = ["error", "waiting_for_retry"].includes(next?.to_state ?? "");
    const wasStopped = next?.operator || next?.to_state === "cancelled";
    return [{ kind: !next ? "running" : hasFailed ? "failed" : wasStopped ? "stopped" : "ran", from, to }];
  });
}

/**
 * One span from start to end: for a container, a folded node or a step with no history.
 * @type {(node: GraphNode, state: string) => Span[]}
 */
function wholeSpan(node, state) {
  // `started_at` is of a run, and that of a container or a wait comes at its end.
  const hops = node.steps.flatMap((step) => step.state_transitions.find((hop) => hop.to_state === "in_progress") ?? []);
  const starts = [node.started_at ?? [], hops.map((hop) => hop.timestamp)].flat().map(instant);
  if (starts.length === 0) return [];
  const { failed, handled } = tally(node);
  const isIdle = !node.ended_at && ["pending", "waiting", "blocked_by_failures"].includes(state);
  const ending = failed + handled > 0 ? "failed" : "ran";
  const kind = onlyWaits(node) || isIdle ? "waiting" : node.ended_at ? ending : "running";
  return [{ kind, from: Math.min(...starts), to: node.ended_at ? instant(node.ended_at) : Infinity }];
}

/**
 * A whole span, apart from the times in which its steps were blocked.
 * @type {(graph: Graph, node: GraphNode, whole: Span) => Span[]}
 */
function splitWhereBlocked(graph, node, whole) {
  const moving = without([whole], blockedTimes(graph, node));
  return [...moving, ...without([{ ...whole, kind: /** @type {const} */ ("blocked") }], moving)]
    .filter((span) => span.kind !== "blocked" || span.to < Infinity)
    .sort((a, b) => a.from - b.from);
}

/**
 * When it let the steps after it go on. Infinite if it has not.
 * @type {(node: GraphNode) => number}
 */
function doneAt(node) {
  if (node.is_skipped) return 0;
  return node.ended_at && isDone(node) ? instant(node.ended_at) : Infinity;
}

/** @type {(span: Span, end: number) => number} */
const length = (span, end) => Math.max(0, Math.min(span.to, end) - span.from);

/**
 * For a `lane-track` that goes from `start` to `end`.
 * @type {(span: Span, start: number, end: number) => Element}
 */
export const spanBar = (span, start, end) =>
  h("span", {
    class: `span ${span.kind}`,
    title: `${KINDS[span.kind]}: ${duration(length(span, end))}`,
    vars: { from: (span.from - start) / (end - start), share: length(span, end) / (end - start) },
  });

/** @type {(graph: Graph, selected: GraphNode | undefined) => Element} */
export function timeline(graph, selected) {
  const { task, nodes } = graph;
  const done = new Map(nodes.map((node) => [node.name, doneAt(node)]));
  const rows = unnest(nest(nodes)).flatMap(({ head: node, label: name }) => {
    const [step] = node.steps;
    if (!step) return [];
    // An undo waits for the task to fail, and a group's first step for the group, which is no delay of their own.
    const isHeld = node.undoes || (node.parent !== null && node.dependencies.length === 0);
    const ready = isHeld ? Infinity : Math.max(0, ...node.dependencies.map((name) => done.get(name) ?? 0));
    const isWhole = isFolded(node) || isContainer(node) || step.state_transitions.length === 0;
    const state = nodeState(nodes, node);
    const spans = isWhole
      ? wholeSpan(node, state).flatMap((whole) => splitWhereBlocked(graph, node, whole))
      : spansOfStep(node, step, ready);
    return [{ node, name, state, spans }];
  });

  // The axis ends with the last activity, so the bars of a blocked task do not shrink as it sits there.
  const start = instant(task.created_at);
  const now = task.completed_at ? instant(task.completed_at) : Date.now();
  const end = rows
    .flatMap((row) => row.spans)
    .reduce((last, span) => Math.max(last, Math.min(span.to, now)), start + 1);

  const lines = rows.map(({ node, name, state, spans }) => {
    const { label, tone, icon: picture } = look(state);
    const depth = containersOf(nodes, node).filter((each) => each.step_type === "group").length;
    const total = spans.reduce((sum, span) => sum + length(span, end), 0);
    const told = spans.map((span) => `${KINDS[span.kind]} ${duration(length(span, end))}`).join(", ");
    return h(
      "a",
      {
        class: `lane ${tone}`,
        key: node.name,
        href: selecting(node),
        "aria-controls": "step",
        "aria-current": node === selected && "true",
      },
      h("span", { class: "lane-name", title: node.name, vars: { depth } }, icon(picture), h("span", {}, name)),
      h(
        "span",
        { class: "lane-track", role: "img", "aria-label": `${label}. ${told}` },
        spans.map((span) => spanBar(span, start, end)),
      ),
      h("span", { class: "lane-total" }, spans.length > 0 && duration(total)),
    );
  });
  const ticks = [0, 0.5, 1].map((share) => h("span", {}, share ? duration(share * (end - start)) : "0"));
  const legend = Object.entries(KINDS)
    .filter(([kind]) => rows.some((row) => row.spans.some((span) => span.kind === kind)))
    .map(([kind, label]) => h("span", { class: "span-key" }, h("span", { class: `span ${kind}` }), label));
  return card(
    "Timeline",
    legend,
    h(
      "div",
      { class: "timeline", "data-scrolls": true },
      h("div", { class: "lane axis", "aria-hidden": "true" }, h("span", { class: "ticks" }, ticks)),
      lines,
    ),
  );
}
