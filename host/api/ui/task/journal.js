// A durable step's journal, as a timeline of its calls, waits and children, a page at a time.

import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { bytes, capitalized, count, dateTime, duration, instant } from "../core/format.js";
import { pager, tabs } from "../widgets/controls.js";
import { icon } from "../widgets/icons.js";
import { facts, notice, remark } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { block, taskLink, time, withCode } from "../widgets/values.js";
import { childOf, isWait, mismatchOf, withOutcomes } from "./entries.js";
import { journalOf } from "./sources.js";
import { spanBar } from "./timeline.js";
import { awaited } from "./waits.js";

/** @import { JournalEntry } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { IconName } from "../widgets/icons.js" */
/** @import { Entry, Mismatch } from "./entries.js" */
/** @import { Span } from "./timeline.js" */

const PAGE = 25;
/** How many entries that matched are shown before one that did not. */
const BEFORE_MISMATCH = 3;

/** @type {Record<JournalEntry["kind"], IconName>} */
const ICONS = {
  request: "globe",
  statement: "database",
  file: "file",
  sleep: "clock",
  signal: "send",
  start_task: "flow",
  await_task: "flow",
};

/** By their value in the address. @type {[value: string, label: string, test: (entry: Entry) => boolean][]} */
const FILTERS = [
  ["", "All", () => true],
  ["calls", "Calls", (entry) => !isWait(entry) && entry.kind !== "start_task"],
  ["waits", "Waits", isWait],
  ["children", "Children", (entry) => entry.kind === "start_task"],
  ["failed", "Failed", (entry) => entry.outcome === "failed"],
];

/**
 * Nothing says when the handler gave up on an entry with no answer, so that has no span.
 * @type {(entry: Entry) => Span | undefined}
 */
function spanOf(entry) {
  const { outcome, asked_at, answered_at } = entry;
  if (!answered_at && outcome !== "waiting" && outcome !== "in_flight") return undefined;
  const kind = outcome === "failed" ? "failed" : isWait(entry) ? "waiting" : answered_at ? "ran" : "running";
  return { kind, from: instant(asked_at), to: answered_at ? instant(answered_at) : Date.now() };
}

/** @type {(entry: Entry) => Child} */
function question(entry) {
  const child = childOf(entry);
  if (child && entry.kind === "await_task") return ["Wait for task ", taskLink(child)];
  // The backticks of a statement or an address are its own.
  if (entry.kind === "statement" || entry.kind === "request") return capitalized(entry.asked);
  return [withCode(capitalized(entry.asked)), child && [" as task ", taskLink(child)]];
}

/** @type {(entry: Entry, childState: string | undefined) => Element} */
function verdict({ kind, outcome, answer }, childState) {
  if (kind === "start_task" && outcome === "answered" && childState) return badge(childState);
  const status = kind === "request" && outcome !== "differs" && /^\d{3}\b/.exec(answer ?? "")?.[0];
  return badge(outcome, status || (kind === "sleep" && outcome === "answered" ? "Woke" : undefined));
}

/** @type {(entry: Entry, axis: { start: number, end: number }, childState: string | undefined) => Element} */
function row(entry, { start, end }, childState) {
  const { number, kind, asked, asked_at, answer, answered_at, took_effect } = entry;
  const span = spanOf(entry);
  return h(
    "details",
    { class: "call entry", key: `${number} ${asked_at}` },
    h(
      "summary",
      {},
      h("span", { class: "entry-number" }, count(number)),
      icon(ICONS[kind]),
      h("span", { class: "entry-question" }, question(entry)),
      verdict(entry, childState),
      h("span", { class: "lane-total" }, span && duration(span.to - span.from)),
      h("span", { class: "lane-track", "aria-hidden": "true" }, span && spanBar(span, start, end)),
    ),
    h(
      "div",
      { class: "entry-details" },
      facts({
        Began: time(asked_at, dateTime),
        Answered: answered_at && time(answered_at, dateTime),
        "Took effect": took_effect && "Yes, so no new attempt repeats it",
      }),
      block("the call", asked),
      answer !== null && [h("h3", {}, "Answer"), block("the answer", answer)],
    ),
  );
}

/** @type {(entries: Entry[], task: import("../bodies.js").Task) => Element} */
function rows(entries, task) {
  const spans = entries.flatMap((entry) => spanOf(entry) ?? []);
  const start = Math.min(...spans.map((span) => span.from));
  const axis = { start, end: Math.max(start + 1, ...spans.map((span) => span.to)) };
  const states = new Map(task.children.map((child) => [child.task_uuid, child.status]));
  return h(
    "div",
    { class: "calls", vars: { digits: count(entries.at(-1)?.number ?? 0).length } },
    entries.map((entry) => row(entry, axis, states.get(entry.task_uuid ?? ""))),
  );
}

/** @type {(mismatch: Mismatch) => Element} */
const bothSides = ({ number, journal, handler }) =>
  notice(
    "bad",
    "branch",
    `The handler left its journal at entry ${count(number)}, and was stopped before any effect`,
    h(
      "div",
      { class: "sides" },
      facts({ "The journal has": block("the journal's call", journal) }),
      facts({ "The handler asked": block("the handler's call", handler) }),
    ),
  );

/**
 * `from` is the number of the page's first entry. With none it is the last page, which follows a running step.
 * @type {(entries: Entry[], from: number) => { shown: Entry[], links: Child }}
 */
function pageOf(entries, from) {
  const last = Math.max(0, entries.length - PAGE);
  const found = from > 0 ? entries.findIndex((entry) => entry.number >= from) : -1;
  const at = found < 0 ? last : Math.min(found, last);
  /** @type {(at: number) => import("../core/api.js").Query} */
  const beginning = (at) => ({ entry: entries[Math.max(0, at)]?.number });
  const shown = entries.slice(at, at + PAGE);
  const links = pager(
    `${count(at + 1)} to ${count(at + shown.length)} of ${count(entries.length)}`,
    ["First", at > 0 && beginning(0)],
    ["Earlier", at > 0 && beginning(at - PAGE)],
    ["Later", at < last && beginning(Math.min(at + PAGE, last))],
    ["Latest", at < last && { entry: "latest" }],
  );
  return { shown, links: last > 0 && links };
}

/** @type {import("./step-tabs.js").Tab} */
export async function journal({ task }, node, step, query) {
  if (!can("recordings:read")) return remark("The journal needs the permission recordings:read.");
  const stored = await journalOf(task, step);
  const entries = withOutcomes(stored.entries, step);
  const mismatch = mismatchOf(step);
  const { waiting_for, checkpoint } = step;

  const groups = FILTERS.map(([value, label, test]) => ({ value, label, members: entries.filter(test) }));
  const chosen = groups.find(({ value }) => value === query.get("only"));
  /** @type {[string, string][]} */
  const choices = groups
    .filter((group) => group.members.length > 0 || group === chosen)
    .map(({ value, label, members }) => [value, `${label} ${count(members.length)}`]);
  const from = query.get("entry") ?? (mismatch && Math.max(1, mismatch.number - BEFORE_MISMATCH));
  const { shown, links } = pageOf(chosen?.members ?? entries, Number(from));
  return [
    mismatch && bothSides(mismatch),
    facts({
      "Waiting for": waiting_for && awaited(task, step, waiting_for).what,
      "Wait ends": waiting_for?.until && time(waiting_for.until),
      "Begins at the checkpoint of": checkpoint && time(checkpoint.timestamp, dateTime),
      Size: entries.length > 0 && bytes(stored.bytes),
    }),
    entries.length > 0 &&
      tabs("Kinds of entry", "only", chosen?.value ?? "", choices, { step: node.name, entry: null }),
    shown.length > 0 ? rows(shown, task) : remark(`The journal has no ${entries.length > 0 ? "such " : ""}entries.`),
    links,
  ];
}
