// What is known of one step, a tab at a time. Each tab asks only for what it shows.

import { download, ifMissing, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { bytes, count, duration, millisecond, plural, second } from "../core/format.js";
import { remembered } from "../core/memory.js";
import { button } from "../widgets/controls.js";
import { requestLine } from "../widgets/declared.js";
import { facts, notice, remark } from "../widgets/panels.js";
import { badge, completedBy } from "../widgets/states.js";
import {
  block,
  code,
  componentLink,
  errorReport,
  payload,
  queueLink,
  taskLink,
  time,
  withCode,
} from "../widgets/values.js";
import { callRow } from "./calls.js";
import { controlFacts } from "./control.js";
import { byWhom } from "./facts.js";
import { inputs } from "./inputs.js";
import { journal } from "./journal.js";
import { hasHandler, isSandboxed } from "./nodes.js";
import { declarationOf, stepAddress } from "./sources.js";
import { childrenOf } from "./waits.js";

/** @import { Calls, Graph, GraphNode, Operator, Run, RunEnd, RunLog, Step } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @typedef {(graph: Graph, node: GraphNode, step: Step, query: URLSearchParams) => Promise<Child>} Tab */

/** A step that is suspended often has thousands of runs. */
const MOST_SHOWN = 20;
const LINES_SHOWN = 1000;
const CALLS_SHOWN = 200;

/** @type {(...title: Child[]) => Element} */
const title = (...text) => h("h3", {}, text);

/** @type {(total: number, shown: number, noun: string) => Child} */
const leftOut = (total, shown, noun) => total > shown && remark(`${plural(total - shown, noun)} left out.`);

/** @type {<Body>(graph: Graph, step: Step, route: string) => Promise<Body>} */
const ofRuns = ({ task }, step, route) => remembered(`${stepAddress(task.task_uuid, step)}/${route}`, step.updated_at);

/** @type {(node: GraphNode, end: RunEnd) => Record<string, Child>} */
const usage = (node, { metadata: { execution_time_us, fuel_used, peak_memory_bytes, component } }) => ({
  Time: (node.worker ? execution_time_us > 0 : fuel_used !== null) && duration(execution_time_us / 1000),
  // An `http` step has a time, but runs no component.
  Fuel: component && fuel_used !== null && count(fuel_used),
  Memory: component && peak_memory_bytes !== null && bytes(peak_memory_bytes),
  Component: component && componentLink(component),
});

/** @type {(graph: Graph, step: Step, run?: number) => Child} */
function recordingButton({ task }, step, run) {
  const address = withQuery(`${stepAddress(task.task_uuid, step)}/recording`, { run });
  const save = () => download(address, `${step.name}.recording`);
  return can("recordings:read") && button("Download recording", save, { icon: "download", classes: "small" });
}

/**
 * Who completed it by hand. The graph has only a few of a batch's workers, and for the rest only the audit tells.
 * @type {(graph: Graph, node: GraphNode, step: Step) => Promise<Operator | null | undefined>}
 */
async function giverOf(graph, node, step) {
  const known = node.steps.find((each) => each.step_uuid === step.step_uuid);
  if (known || !step.results?.success) return known && completedBy(known);
  /** @type {Run[]} */
  const [latest] = await ofRuns(graph, step, "audit");
  return latest?.operator;
}

/** @type {Tab} */
async function result(graph, node, step) {
  const [{ task, nodes }, { results, checkpoint }] = [graph, step];
  const giver = await giverOf(graph, node, step);
  const declared = await declarationOf(task, node);
  const children = childrenOf(task, step).slice(node.is_durable ? -MOST_SHOWN : -1);
  const request = declared && requestLine(declared);
  return [
    declared?.description && h("p", {}, declared.description),
    giver && notice("manual", "person", "This result was given by hand", byWhom(giver)),
    facts({
      Handler: declared && hasHandler(node) && code(declared.handler.callable),
      Queue: node.worker && queueLink(node.worker),
      "Waiting for": step.waiting_for?.kind === "worker" && withCode(step.waiting_for.what),
      Request: request && code(request),
      Status: node.step_type === "http" && results?.success && Object(results.result).status,
      ...controlFacts(nodes, node, step),
      Attempts: (isSandboxed(node) || step.attempts > 1) && `${step.attempts} of ${step.max_attempts}`,
      [children.length > 1 ? "Latest child tasks" : "Child task"]:
        children.length > 0 && children.map((child, at) => [at > 0 && ", ", taskLink(child.task_uuid)]),
      ...(results && !giver && usage(node, results)),
    }),
    results?.error && [title("Error"), errorReport(results.error)],
    results?.success && [title("Result"), payload(results, "result")],
    !results?.error && !results?.success && remark("It has no result."),
    results &&
      Object.keys(results.metadata.custom).length > 0 && [title("Metadata"), payload(results.metadata, "custom")],
    checkpoint && [
      title(`Checkpoint: ${plural(checkpoint.items_processed, "item")}, `, time(checkpoint.timestamp)),
      payload(checkpoint, "cursor"),
      checkpoint.accumulated_results !== null && [title("Results so far"), payload(checkpoint, "accumulated_results")],
    ],
  ];
}

/** @type {Tab} */
async function attempts(graph, node, step) {
  /** @type {Run[]} */
  const runs = await ofRuns(graph, step, "audit");
  if (runs.length === 0) return remark("No run has ended yet.");
  const items = runs
    .slice(0, MOST_SHOWN)
    .map(({ run, attempt, outcome, operator, recorded_at, result: end }, at) =>
      h(
        "li",
        { key: run },
        h(
          "header",
          {},
          h("strong", {}, operator ? `By ${operator.name}` : `Attempt ${attempt}`),
          badge(
            operator && outcome === "succeeded" ? "by_hand" : outcome,
            node.worker && outcome === "lost" ? "Worker lost" : undefined,
          ),
          time(recorded_at, second),
          outcome === "failed" &&
            (end.metadata.component || node.step_type === "http") &&
            recordingButton(graph, step, run),
        ),
        operator
          ? h("p", {}, operator.reason)
          : facts({ ...usage(node, end), [node.worker ? "Worker" : "Node"]: end.metadata.worker_hostname }),
        end.error && errorReport(end.error),
        at > 0 && outcome === "succeeded" && [title("Result, which a rerun has replaced"), payload(end, "result")],
      ),
    );
  return [h("ol", { class: "runs" }, items), leftOut(runs.length, MOST_SHOWN, "earlier run")];
}

/** @type {Tab} */
async function logs(graph, _, step) {
  /** @type {RunLog[]} */
  const all = await ofRuns(graph, step, "logs");
  const written = all.filter((log) => log.lines.length > 0).sort((a, b) => b.run - a.run);
  if (written.length === 0) return remark("Nothing is logged. A run's log is stored when the run ends.");
  /** @type {(line: RunLog["lines"][number]) => Element} */
  const row = ({ at, level, message }) =>
    h(
      "span",
      { class: "log-line" },
      time(at, millisecond),
      h("span", { class: `level-${level}` }, level),
      h("span", {}, message),
    );
  const shown = written
    .slice(0, MOST_SHOWN)
    .map(({ run, attempt, lines }) => [
      title(`Attempt ${attempt}`, run !== attempt && `, run ${run}`),
      leftOut(lines.length, LINES_SHOWN, "earlier line"),
      block(
        "the log",
        lines.map((line) => `${line.at} ${line.level} ${line.message}`).join("\n"),
        lines.slice(-LINES_SHOWN).map(row),
      ),
    ]);
  return [shown, leftOut(written.length, MOST_SHOWN, "earlier run")];
}

/** @type {Tab} */
async function calls(graph, _, step) {
  if (!can("recordings:read"))
    return remark("Calls come from the recording, which needs the permission recordings:read.");
  /** @type {Calls | null} */
  const found = step.results && (await ofRuns(graph, step, "calls").catch(ifMissing));
  if (!found) return remark("No run has a recording. By default one is kept if the step has capabilities, or fails.");
  const items = found.calls.slice(0, CALLS_SHOWN).map(callRow);
  return [
    items.length > 0 ? h("div", { class: "calls" }, items) : remark("Its last run called nothing outside."),
    leftOut(found.calls.length, CALLS_SHOWN, "later call"),
    found.is_cut && remark("The recording reached its limit, and has nothing after that."),
    h("div", { class: "toolbar" }, recordingButton(graph, step), code(`stepwell replay ${step.name}.recording`)),
  ];
}

/** @type {Record<string, string>} */
const MEMBERS = { group: "Steps", for_each: "Items", repeat: "Rounds" };

/**
 * By their value in the address. A group or a loop begins with the list of what is in it, which is no `Tab`.
 * A durable step begins with its journal, for a caller who may read that.
 * @type {(node: GraphNode) => [value: string, label: string, tab?: Tab][]}
 */
export function tabsOf(node) {
  const members = MEMBERS[node.step_type];
  const isJournalFirst = node.is_durable && can("recordings:read");
  /** @type {([string, string, Tab?] | false)[]} */
  const all = [
    members !== undefined && ["", members],
    isJournalFirst && ["", "Journal", journal],
    [members || isJournalFirst ? "result" : "", "Result", result],
    node.is_durable && !isJournalFirst && ["journal", "Journal", journal],
    ["inputs", "Inputs", inputs],
    ["attempts", "Attempts", attempts],
    hasHandler(node) && ["logs", "Logs", logs],
    isSandboxed(node) && !node.worker && ["calls", "Calls", calls],
  ];
  return all.filter((tab) => tab !== false);
}
