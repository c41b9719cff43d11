// One revision of a template.

import { get, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { here } from "../core/router.js";
import { graphCard } from "../graph/drawing.js";
import { nestedAt, unnest } from "../graph/nesting.js";
import { button } from "../widgets/controls.js";
import { card, heading, remark, table } from "../widgets/panels.js";
import { chips, payload, time } from "../widgets/values.js";
import { askToPause, askToSubmit, pauseNotice, pausesOf } from "./template-actions.js";
import { boxOf, stepCard, writtenSteps } from "./template-steps.js";
import { triggerCard } from "./template-triggers.js";

/** @import { Pause, Template } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

const REVISIONS_SHOWN = 20;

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
  const steps = writtenSteps(configuration.steps);
  const selected = nestedAt(steps, query.get("step")) ?? steps[0];
  const graph = graphCard(steps.map(boxOf), selected?.head.name, plural(unnest(steps).length, "step"), query);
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
      h("div", { class: "stack" }, selected && stepCard(selected), revisionCard(template)),
      h(
        "div",
        { class: "stack" },
        triggerCard(template),
        card("Input schema", null, schema),
        h("details", {}, h("summary", {}, "The whole definition, as it runs"), payload(template, "configuration")),
      ),
    ),
  ];
  return { title: `${namespace}/${name}`, body, refreshMs: 5000 };
}
