// One task, live.

import { ifMissing, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, plural, shortId } from "../core/format.js";
import { follow } from "../core/stream.js";
import { graphCard } from "../graph/drawing.js";
import { nest, nestedAt } from "../graph/nesting.js";
import { copyButton } from "../widgets/controls.js";
import { card, heading } from "../widgets/panels.js";
import { badge, taskState } from "../widgets/states.js";
import { code, payload } from "../widgets/values.js";
import { taskActions } from "./actions.js";
import { boxesOf } from "./boxes.js";
import { history, taskFacts } from "./facts.js";
import { hasHandler, mostTelling } from "./nodes.js";
import { outputCard } from "./output.js";
import { refusalView } from "./refusal.js";
import { rerunCard, rerunNotice, rerunsOf } from "./rerun-history.js";
import { signalCard, signalsOf } from "./signals.js";
import { graphOrRefusal } from "./sources.js";
import { stepPanel } from "./step.js";
import { timeline } from "./timeline.js";
import { why } from "./why.js";

/** @import { Graph } from "../bodies.js" */

/**
 * The page asks, and does not follow `/events`: each event there has every worker of a batch, the stream ends when the
 * task is blocked, and a browser has only six connections to a server for all its tabs.
 * @type {(graph: Graph, isStreaming: boolean) => number}
 */
function refreshMs({ task, nodes }, isStreaming) {
  if (task.completed_at && !isStreaming) return 30_000;
  /** @type {(step: import("../bodies.js").GraphStep) => boolean} */
  const isMoving = (step) => !step.waiting_for && ["enqueued", "in_progress"].includes(step.current_state);
  return nodes.some((node) => node.steps.some(isMoving)) ? 400 : 1000;
}

/** @type {import("../core/router.js").Page} */
export async function taskPage({ parts, query }) {
  const graph = await graphOrRefusal(parts.join("/"));
  if ("refusal" in graph) return refusalView(graph);
  const { task, nodes } = graph;
  // The API leaves `finally` undecided in a task that has ended without it.
  if (task.completed_at) for (const node of nodes) node.is_undecided &&= !node.is_in_finally;
  const name = `${task.namespace}/${task.name}`;
  // In `finally`, a failure before it is past repair.
  const telling = mostTelling(task.ending_as ? nodes.filter((node) => node.is_in_finally) : nodes);
  const written = nest(nodes);
  const selected = nodes.find((node) => node.name === query.get("step")) ?? nestedAt(written, telling?.name)?.head;
  // A loop and its body are drawn as one.
  const drawn = nestedAt(written, selected?.name)?.head;
  const [reasons, step, signals, reruns, stream] = await Promise.all([
    // Since the graph was read, a step may have been passed over, or dropped by a rerun. The next refresh shows that.
    why(graph).catch(ifMissing),
    selected && stepPanel(graph, selected, query).catch(ifMissing),
    signalsOf(graph),
    rerunsOf(task),
    query.has("output") ? follow(path`/v1/tasks/${task.task_uuid}/stream`) : undefined,
  ]);
  const hasResult = task.completed_at !== null && Object.keys(task.result).length > 0;
  const handled = nodes.reduce((sum, node) => sum + node.handled, 0);
  const done = `${count(task.completed_steps)} of ${plural(task.total_steps, "step")} done`;
  const progress = handled > 0 ? `${done}, ${count(handled)} failed and handled` : done;
  const body = [
    heading(
      [name, h("span", { role: "status" }, badge(taskState(task)))],
      [code(task.task_uuid), copyButton("the id", task.task_uuid)],
      taskActions(graph),
    ),
    taskFacts(task),
    h("div", { class: "reasons" }, rerunNotice(task), reasons),
    graphCard(boxesOf(nodes), drawn?.name, progress, query),
    h(
      "div",
      { class: "columns" },
      h(
        "div",
        { class: "stack" },
        step,
        hasResult && card("Task's result", null, h("div", { class: "padded" }, payload(task, "result"))),
        rerunCard(reruns),
      ),
      h(
        "div",
        { class: "stack" },
        timeline(graph, drawn),
        signalCard(signals),
        nodes.some(hasHandler) && outputCard(stream),
        card("Context", null, h("div", { class: "padded" }, payload(task, "context"))),
        graph.state_transitions.length > 0 && card("History", null, history(graph.state_transitions)),
      ),
    ),
  ];
  return { title: `${name} ${shortId(task.task_uuid)}`, body, refreshMs: refreshMs(graph, stream?.hasEnded === false) };
}
