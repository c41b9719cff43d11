// Sending a task a signal, and those that it has been sent.

import { ifUnchanged, path, send, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { report } from "../core/memory.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { attribution, reasonField } from "../widgets/fields.js";
import { card, remark } from "../widgets/panels.js";
import { schemaEditor } from "../widgets/schema-form.js";
import { badge, hasEnded } from "../widgets/states.js";
import { code, payload, time } from "../widgets/values.js";
import { byWhom } from "./facts.js";
import { isFolded } from "./nodes.js";
import { declarationOf } from "./sources.js";
import { taskNow } from "./staleness.js";

/** @import { Graph, GraphNode, Signal, StepStanding, Task } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const SIGNALS_SHOWN = 20;

/** @type {(node: GraphNode, step: StepStanding) => string} */
function whatItDoes(node, step) {
  if (node.is_durable) {
    return `The handler of ${step.name} gets its data. If that wait has ended by then, the signal is kept for the next.`;
  }
  const early =
    step.waiting_for?.kind === "signal" ? "" : " The step is not waiting yet, so the signal is kept for it.";
  const once = isFolded(node) ? "Each signal is used once" : "A signal can be sent once";
  return `Its data becomes the result of ${step.name}.${early} ${once}.`;
}

/** @type {(task: Task, node: GraphNode, step: StepStanding, signal: string) => Promise<void>} */
async function askToSignal(task, node, step, signal) {
  // A durable step's schema is of what its handler returns, and not of its signals.
  const data = schemaEditor("Data", node.is_durable ? null : (await declarationOf(task, node))?.result_schema);
  const address = path`/v1/tasks/${task.task_uuid}/signals/${signal}`;
  ask({
    title: `Send the signal ${signal}`,
    text: whatItDoes(node, step),
    fields: [data.element, reasonField()],
    verb: "Send",
    act: (value) => send("POST", withQuery(address, attribution(value)), data.read(), ifUnchanged(task)),
    whenStale: taskNow(task),
    whenUnanswered: "Look at the task's signals before you send it again.",
    done: "The signal is sent.",
  });
}

/** @type {(task: Task, node: GraphNode, step: StepStanding) => Child} */
export function signalButtons(task, node, step) {
  if (task.completed_at || hasEnded(step) || !can("tasks:signal")) return null;
  /** @type {(label: string, signal: string) => Element} */
  const sending = (label, signal) =>
    button(label, () => askToSignal(task, node, step, signal), { icon: "send", classes: "small primary" });
  if (node.is_durable) return step.waiting_for?.signals?.map((signal) => sending(`Send ${signal}`, signal));
  // A name with an expression is known only once its step waits, and in a loop an early signal may go to another instance.
  const isFixed = !isFolded(node) && !node.signal?.includes("${{");
  const signal = step.waiting_for?.signal ?? (isFixed && node.signal);
  return signal && sending("Send signal", signal);
}

/**
 * Their payloads may be large, so they are not read on each refresh.
 * @type {(graph: Graph) => Promise<Signal[]>}
 */
export async function signalsOf({ task, nodes }) {
  if (!can("steps:read") || !nodes.some((node) => node.signal !== null || node.is_durable)) return [];
  return (await report(path`/v1/tasks/${task.task_uuid}/signals`, [task.status, task.completed_steps].join())) ?? [];
}

/** @type {(signal: Signal) => Element} */
const signalItem = (signal) =>
  h(
    "li",
    { key: `${signal.name} ${signal.sent_at}` },
    h(
      "header",
      {},
      code(signal.name),
      signal.is_taken ? badge("done", "Taken") : badge("waiting", "Sent early, not taken"),
      time(signal.sent_at),
    ),
    h("details", {}, h("summary", {}, byWhom(signal.sender)), payload(signal, "payload")),
  );

/** @type {(signals: Signal[]) => Child} */
export function signalCard(signals) {
  const earlier = signals.length - SIGNALS_SHOWN;
  const list = h("ol", { class: "runs" }, signals.slice(-SIGNALS_SHOWN).map(signalItem));
  const leftOut = earlier > 0 && remark(`${plural(earlier, "earlier signal")} left out.`);
  return signals.length > 0 && card("Signals", null, h("div", { class: "padded" }, leftOut, list));
}
