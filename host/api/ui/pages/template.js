// One revision of a template.

import { get, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { duration, plural } from "../core/format.js";
import { here } from "../core/router.js";
import { graphCard, KIND_ICONS } from "../graph/drawing.js";
import { button } from "../widgets/controls.js";
import { card, facts, heading, remark, table } from "../widgets/panels.js";
import { chips, code, componentLink, payload, templateLink, time } from "../widgets/values.js";
import { askToPause, askToSubmit, pauseNotice, pausesOf } from "./template-actions.js";

/** @import { DeclaredStep, Pause, Template } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const REVISIONS_SHOWN = 20;

/** @type {(step: DeclaredStep) => string} */
function whatItDoes({ wait, handler }) {
  if (!wait) return handler.callable;
  if (wait.signal) return `Signal ${wait.signal.name}`;
  if (wait.task) return `Starts ${wait.task.template.namespace}/${wait.task.template.name}`;
  return wait.sleep_seconds ? `Sleeps ${duration(wait.sleep_seconds * 1000)}` : `Sleeps until ${wait.sleep_until}`;
}

/** @type {(step: DeclaredStep, undo: DeclaredStep | undefined) => Element} */
function stepCard(step, undo) {
  const { wait, handler, retry, timeout_seconds } = step;
  const granted = Object.entries(step.capabilities).flatMap(([kind, names]) => names.map((name) => `${kind}: ${name}`));
  const content = [
    step.description && h("p", {}, step.description),
    facts({
      Handler: !wait && code(handler.callable),
      Does: wait && (wait.task ? templateLink(wait.task.template, whatItDoes(step)) : whatItDoes(step)),
      Component: !wait && componentLink(step.component),
      Attempts: !wait && (retry.retryable ? `Up to ${retry.max_attempts}` : "One"),
      Timeout: timeout_seconds !== null && duration(timeout_seconds * 1000),
      "Undone by": undo && code(undo.handler.callable),
      "Depends on": chips(step.dependencies),
      Capabilities: chips(granted),
    }),
    Object.keys(handler.initialization).length > 0 && [
      h("h3", {}, "Initialization"),
      payload(handler, "initialization"),
    ],
    step.result_schema && [h("h3", {}, "Result schema"), payload(step, "result_schema")],
  ];
  return h(
    "div",
    { id: "step" },
    card(step.name, step.type.replaceAll("_", " "), h("div", { class: "padded" }, content)),
  );
}

/** @type {(template: Template) => Element} */
function revisionCard({ revisions, revision: shown }) {
  /** @type {(revision: number) => Child} */
  const labels = (revision) =>
    chips([revision === revisions[0]?.revision ? "latest" : "", revision === shown ? "shown" : ""].filter(Boolean));
  /** @type {(listed: Template["revisions"]) => Element} */
  const list = (listed) =>
    table(listed, (each) => String(each.revision), [
      [
        "Revision",
        ({ revision }) => [h("a", { href: here({ revision }) }, `Revision ${revision}`), " ", labels(revision)],
      ],
      ["Registered", (each) => time(each.registered_at), "number"],
    ]);
  const older = revisions.slice(REVISIONS_SHOWN);
  return card(
    "Revisions",
    "Running tasks keep theirs",
    list(revisions.slice(0, REVISIONS_SHOWN)),
    older.length > 0 && h("details", { class: "padded" }, h("summary", {}, `${older.length} older`), list(older)),
  );
}

/** @type {import("../core/router.js").Page} */
export async function templatePage({ parts, query }) {
  const address = `/v1/templates/${parts.map(encodeURIComponent).join("/")}`;
  /** @type {[Template, Pause[]]} */
  const [template, everyPause] = await Promise.all([
    get(address, { revision: query.get("revision") }),
    get("/v1/pauses"),
  ]);
  const { namespace, name, version, revision, description, configuration } = template;
  const pauses = pausesOf(template, everyPause);
  const steps = configuration.steps.filter((step) => step.undoes === null);
  const selected = steps.find((step) => step.name === query.get("step")) ?? steps[0];
  const undo = configuration.steps.find((step) => step.undoes !== null && steps[step.undoes] === selected);
  const graph = graphCard(
    steps.map((step) => ({
      name: step.name,
      dependencies: step.dependencies,
      kind: step.type,
      caption: whatItDoes(step),
      href: here({ step: step.name }),
      tone: "accent",
      icon: KIND_ICONS[step.type] ?? "code",
    })),
    selected?.name,
    plural(steps.length, "step"),
    query,
  );
  // A form must be of the revision that the task would take.
  const submit = async () => askToSubmit(await get(address));
  const schema = configuration.input_schema
    ? h("div", { class: "padded" }, payload(configuration, "input_schema"))
    : remark("It has none, so any object will do as a context.");
  const body = [
    heading(
      `${namespace}/${name}`,
      [chips([`version ${version}`, `revision ${revision}`]), description],
      can("tasks:list") && h("a", { class: "button", href: withQuery("/ui/tasks", { namespace, name }) }, "Its tasks"),
      can("templates:pause") &&
        !pauses.some((pause) => pause.name) &&
        button("Pause", () => askToPause(template), { icon: "pause" }),
      can("tasks:create") && button("Submit a task", submit, { icon: "play", classes: "primary" }),
    ),
    pauses.map(pauseNotice),
    graph,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack" }, selected && stepCard(selected, undo), revisionCard(template)),
      h(
        "div",
        { class: "stack" },
        card("Input schema", null, schema),
        h("details", {}, h("summary", {}, "The whole definition, as it runs"), payload(template, "configuration")),
      ),
    ),
  ];
  return { title: `${namespace}/${name}`, body, refreshMs: 5000 };
}
