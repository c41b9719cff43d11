// A template's steps: their boxes in the drawing, and the card of the one that is selected.

import { h } from "../core/dom.js";
import { count, duration, plural } from "../core/format.js";
import { here } from "../core/router.js";
import { KIND_ICONS, notesOf } from "../graph/face.js";
import { isLoop, nest } from "../graph/nesting.js";
import { requestLine, whatItDoes, writtenBlocks } from "../widgets/declared.js";
import { card, facts } from "../widgets/panels.js";
import { chips, code, componentLink, payload, queueLink, templateLink } from "../widgets/values.js";

/** @import { DeclaredStep } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Box } from "../graph/drawing.js" */
/** @import { Flat, Nested } from "../graph/nesting.js" */
/** @typedef {Nested<DeclaredStep & Flat & { undo: DeclaredStep | undefined }>} Written */

/** @type {(steps: DeclaredStep[]) => Written[]} */
export function writtenSteps(steps) {
  const undos = new Map(steps.map((step) => [step.undoes, step]));
  const flat = steps.map((step, at) => ({
    ...step,
    step_type: step.type,
    parent: steps[step.control?.parent ?? -1]?.name ?? null,
    undo: undos.get(at),
  }));
  return nest(flat.filter((step) => step.undoes === null));
}

/** @type {(step: DeclaredStep) => import("../graph/face.js").Note[]} */
const notesOfDeclared = ({ control, durable: is_durable, worker }) =>
  notesOf({
    when: control?.when,
    for_each: control?.for_each?.list,
    until: control?.repeat?.until,
    is_durable,
    worker,
  });

/** @type {(written: Written) => Box} */
export function boxOf({ label, head, body, layers, members }) {
  const notes = layers.flatMap(notesOfDeclared);
  return {
    name: head.name,
    label,
    dependencies: head.dependencies,
    members: members.map(boxOf),
    kind: head.type,
    caption: members.length > 0 ? plural(members.length, "step") : whatItDoes(body),
    notes: head.control?.on_error === "continue" ? [...notes, ["on error", "continue"]] : notes,
    href: here({ step: head.name }),
    tone: "accent",
    icon: KIND_ICONS[body.type] ?? "code",
    isInFinally: head.control?.is_in_finally,
    isStacked: isLoop(head) || head.type === "batch_worker",
  };
}

/** @type {(written: Written) => Record<string, Child>} */
function controlFacts({ head, layers }) {
  const forEach = layers.find((step) => step.control?.for_each)?.control?.for_each;
  const repeat = layers.find((step) => step.control?.repeat)?.control?.repeat;
  return {
    "Part of": head.parent?.replace(/(\.\*)+$/, "") ?? (head.control?.is_in_finally && code("finally")),
    When: head.control?.when && code(head.control.when),
    "For each": forEach && code(forEach.list),
    "At once": forEach && `Up to ${count(forEach.parallelism)}`,
    Until: repeat && code(repeat.until),
    Every: repeat?.every_seconds && duration(repeat.every_seconds * 1000),
    Rounds: repeat && `Up to ${count(repeat.max)}`,
    "On error": head.control?.on_error === "continue" && "Continue",
  };
}

/** @type {(written: Written) => Element} */
export function stepCard(written) {
  const { head, body, layers, members } = written;
  const { wait, handler, retry, timeout_seconds, undo, worker } = body;
  const request = requestLine(body);
  const hasHandler = !wait && !["http", "value", "group"].includes(body.type);
  const granted = Object.entries(body.capabilities).flatMap(([kind, names]) => names.map((name) => `${kind}: ${name}`));
  const content = [
    head.description && h("p", {}, head.description),
    facts({
      Handler: hasHandler && code(handler.callable),
      Durable: body.durable && "Yes, with a journal",
      Request: request && code(request),
      Does: wait && (wait.task ? templateLink(wait.task.template, whatItDoes(body)) : whatItDoes(body)),
      Steps: chips(members.map((member) => member.label)),
      ...controlFacts(written),
      Queue: worker && queueLink(worker),
      Component: hasHandler && !worker && componentLink(body.component),
      Attempts: (hasHandler || request) && (retry.retryable ? `Up to ${retry.max_attempts}` : "One"),
      Timeout: timeout_seconds !== null && duration(timeout_seconds * 1000),
      "Undone by": undo && code(undo.handler.callable),
      "Depends on": chips(head.dependencies),
      Capabilities: chips(granted),
    }),
    writtenBlocks(body),
    body.result_schema && [h("h3", {}, "Result schema"), payload(body, "result_schema")],
  ];
  const kinds = layers.map((step) => step.type.replaceAll("_", " "));
  return h("div", { id: "step" }, card(head.name, kinds.join(" · "), h("div", { class: "padded" }, content)));
}
