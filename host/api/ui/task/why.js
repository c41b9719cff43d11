// Says in plain words why a task is not moving, and offers what would move it.

import { get } from "../core/api.js";
import { can, canSeeNodes } from "../core/caller.js";
import { h } from "../core/dom.js";
import { count, instant, plural } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { notice } from "../widgets/panels.js";
import { hasEnded, isOpen, lacksWorker, look, stepState } from "../widgets/states.js";
import { code, errorLine, templateLink, time, withCode } from "../widgets/values.js";
import { selecting } from "./containers.js";
import { byWhom, whyStopped } from "./facts.js";
import { failuresOf, isFolded, isLeftBehind, isRunning, tally } from "./nodes.js";
import { signalButtons } from "./signals.js";
import { wholeStep } from "./sources.js";
import { askToRetryFailed, repairButtons } from "./step-actions.js";
import { awaited } from "./waits.js";

/** @import { Graph, GraphNode, GraphStep, ServerNode, Task, Waiting } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @typedef {{ node: GraphNode, step: GraphStep }} Placed */

const MOST_OF_A_KIND = 3;

/** A step is normally claimed within milliseconds. */
const LONG_IN_QUEUE_MS = 3000;

/** @type {(step: GraphStep) => boolean} */
function isLongInQueue({ current_state, waiting_for, state_transitions }) {
  const since = state_transitions.at(-1)?.timestamp;
  if (current_state !== "enqueued" || waiting_for || !since) return false;
  return Date.now() - instant(since) > LONG_IN_QUEUE_MS;
}

/** @type {(placed: Placed) => Element} */
const stepLink = ({ node, step }) =>
  h("a", { href: selecting(node, step.name), "aria-controls": "step" }, code(step.name));

/** @type {(task: Task, step: GraphStep) => Promise<Child>} */
async function lastError(task, step) {
  const error = can("steps:read") && (await wholeStep(task, step)).results?.error;
  return error && errorLine(error);
}

/** @type {(waiting: Waiting) => Child} */
function period({ kind, since, until }) {
  const verb = kind === "signal" ? "It times out " : kind === "start" ? "It starts " : "The wait ends ";
  return [since && ["The wait began ", time(since), ". "], until && [verb, time(until), ". "]];
}

/** @type {(graph: Graph, placed: Placed) => Promise<Element>} */
async function failure(graph, placed) {
  const [{ task }, { node, step }] = [graph, placed];
  const tries = step.attempts > 1 ? ` after ${step.attempts} attempts` : "";
  const isBlocking = task.status === "blocked_by_failures" && !isLeftBehind(task, node);
  const outcome = isBlocking ? ", so the task is blocked until it is repaired" : "";
  const isPast = !task.completed_at && isLeftBehind(task, node);
  const title = [isPast && "Earlier, ", stepLink(placed), ` failed${tries}${outcome}`];
  return notice(isPast ? "idle" : "bad", "cross", title, await lastError(task, step), repairButtons(graph, node, step));
}

/** @type {(task: Task, placed: Placed) => Promise<Element>} */
async function retry(task, placed) {
  const { attempts, max_attempts, next_retry_at: at } = placed.step;
  const when = at && instant(at) > Date.now() ? time(at) : "as soon as a slot is free";
  const title = [stepLink(placed), ` failed attempt ${attempts} of ${max_attempts}, and is tried again `, when];
  return notice("wait", "retry", title, await lastError(task, placed.step));
}

/** @type {(subject: Child, waiting: Waiting) => Element} */
function workerWait(subject, waiting) {
  const title = [subject, " is waiting for ", withCode(waiting.what)];
  const queues = can("workers:read") && h("a", { class: "button small", href: "/ui/queues" }, "See the queues");
  return lacksWorker(waiting)
    ? notice("bad", "alert", title, "Start a worker for that queue, and the task goes on.", queues)
    : notice("wait", "queued", title, "Older work and higher priorities go first.", queues);
}

/** @type {(task: Task, placed: Placed) => Child} */
function wait(task, placed) {
  const { node, step } = placed;
  if (!step.waiting_for) return null;
  if (step.waiting_for.kind === "worker") return workerWait(stepLink(placed), step.waiting_for);
  if (node.step_type === "repeat" && step.waiting_for.until) {
    const round = isFolded(node) || node.round === null ? "its next round" : `round ${count(node.round)}`;
    const title = [stepLink(placed), ` begins ${round} `, time(step.waiting_for.until)];
    return notice("wait", "loop", title, ["It repeats until ", code(node.until), "."]);
  }
  const { what, blocked } = awaited(task, step, step.waiting_for);
  const text = [period(step.waiting_for), blocked === "child" && "Repair the child, and this task goes on."];
  return notice(
    blocked ? "bad" : "wait",
    "clock",
    [stepLink(placed), " is waiting for ", what],
    text,
    signalButtons(task, node, step),
  );
}

/** @type {(task: Task, placed: Placed) => Promise<Element>} */
async function queue(task, placed) {
  /** @type {ServerNode[] | null} */
  const nodes = canSeeNodes() ? await get("/v1/nodes") : null;
  const serving = nodes?.filter(
    (node) => node.is_alive && node.slots > 0 && (node.namespaces?.includes(task.namespace) ?? true),
  );
  const title = [stepLink(placed), " is ready, but no node has taken it yet"];
  if (!serving) return notice("wait", "queued", title, "Every slot may be busy, or no node runs this namespace.");
  if (serving.length === 0) {
    return notice("bad", "alert", title, ["No live node runs the steps of ", code(task.namespace), ". Start one."]);
  }
  /** @type {(field: "slots" | "running_steps") => string} */
  const sum = (field) => count(serving.reduce((total, node) => total + node[field], 0));
  const load = `${sum("running_steps")} of ${sum("slots")} slots are busy, on ${plural(serving.length, "node")}.`;
  return notice("wait", "queued", title, `${load} Older work and higher priorities go first.`);
}

/**
 * A task whose steps only wait repeats one of their waits, which that step's own notice tells better.
 * @type {(graph: Graph) => Waiting | null}
 */
function ownWait({ task: { waiting_for }, nodes }) {
  const isOfStep = nodes.some((node) => node.steps.some((step) => step.waiting_for?.kind === waiting_for?.kind));
  return waiting_for && (waiting_for.kind === "pause" || !isOfStep) ? waiting_for : null;
}

/** @type {(graph: Graph) => Child} */
function ofWholeTask(graph) {
  const { task, dlq, state_transitions } = graph;
  const { status, undoing_to, ending_as } = task;
  const waiting_for = ownWait(graph);
  const { label, tone, icon } = look(status);
  if (task.completed_at) {
    const title = status === "error" ? "The task has failed" : `The task was ${label.toLowerCase()}`;
    return status !== "complete" && notice(tone, icon, title, byWhom(state_transitions.at(-1)?.operator));
  }
  const dlqTitle = {
    staleness_timeout: "The task has made no progress for too long",
    manual_dlq: "Someone has asked for a look at the task",
  }[dlq.dlq_reason ?? ""];
  return [
    waiting_for?.kind === "worker"
      ? workerWait("The task", waiting_for)
      : waiting_for &&
        notice(
          "wait",
          "clock",
          ["The task is waiting for ", withCode(waiting_for.what)],
          [period(waiting_for), waiting_for.kind === "pause" && ["See ", templateLink(task), "."]],
        ),
    undoing_to &&
      notice(
        "wait",
        "undo",
        failuresOf(graph) > 0 ? "The task's undoing has stopped at a failed undo" : "The task is being undone",
        `Each completed step is undone in turn. It then ends as ${look(undoing_to).label.toLowerCase()}. ${whyStopped(task)}`,
      ),
    ending_as &&
      notice(
        "busy",
        "flag",
        ["The task is in its ", code("finally"), `, and will end as ${look(ending_as).label.toLowerCase()}`],
        "It ends once those steps are done.",
      ),
    dlq.in_dlq &&
      dlqTitle &&
      notice("wait", "inbox", dlqTitle, "It is in the dead-letter queue, and may still go on by itself."),
  ];
}

/** @type {(graph: Graph) => Promise<Child>} */
export async function why(graph) {
  const { task, nodes } = graph;
  // What holds the task up now comes before what it has left behind.
  const all = nodes
    .toSorted((a, b) => Number(isLeftBehind(task, a)) - Number(isLeftBehind(task, b)))
    .flatMap((node) => node.steps.map((step) => ({ node, step })));
  /** @type {(test: (step: GraphStep) => unknown) => Placed[]} */
  const some = (test) => all.filter(({ step }) => test(step)).slice(0, MOST_OF_A_KIND);

  const failed = some((step) => stepState(step) === "error");
  const untold = nodes.reduce((sum, node) => sum + tally(node).failed, 0) - failed.length;
  const mayRetry = failuresOf(graph) > 0 && can("steps:resolve");
  const retryAll = mayRetry && button("Retry all", () => askToRetryFailed(graph), { icon: "retry", classes: "small" });
  const told = ownWait(graph)?.kind;
  /** @type {(step: GraphStep) => unknown} */
  const waits = (step) => !hasEnded(step) && !isOpen(step) && step.waiting_for && step.waiting_for.kind !== told;
  // One step speaks for each queue. A missing worker needs a person, so other waits must not crowd it out.
  const forWorkers = all.filter(({ step }) => waits(step) && step.waiting_for?.kind === "worker");
  const byQueue = [...Map.groupBy(forWorkers, ({ step }) => step.waiting_for?.what).values()]
    .flatMap((placed) => placed.slice(0, 1))
    .sort((a, b) => Number(lacksWorker(b.step.waiting_for)) - Number(lacksWorker(a.step.waiting_for)))
    .slice(0, MOST_OF_A_KIND);
  const waiting = [...byQueue, ...some((step) => waits(step) && step.waiting_for?.kind !== "worker")];
  const [queued] = some(isLongInQueue);
  const isAnyRunning = all.some(({ step }) => isRunning(step));
  return Promise.all([
    ofWholeTask(graph),
    Promise.all(failed.map((placed) => failure(graph, placed))),
    untold > 0 && notice("bad", "cross", `${plural(untold, "more step")} failed`, null, retryAll),
    Promise.all(some((step) => step.current_state === "waiting_for_retry").map((placed) => retry(task, placed))),
    waiting.map((placed) => wait(task, placed)),
    queued && !isAnyRunning && queue(task, queued),
  ]);
}
