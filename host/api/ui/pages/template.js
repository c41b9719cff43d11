// One revision of a template.

import { get, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { graphCard } from "../graph/drawing.js";
import { nestedAt, unnest } from "../graph/nesting.js";
import { button } from "../widgets/controls.js";
import { card, heading, remark } from "../widgets/panels.js";
import { chips, payload } from "../widgets/values.js";
import { askToPause, askToSubmit, pauseNotice, pausesOf } from "./template-actions.js";
import { diffCard } from "./template-diff.js";
import { currentOf, revisionCard, withdrawalNotice } from "./template-revisions.js";
import { boxOf, stepCard, writtenSteps } from "./template-steps.js";
import { triggerCard } from "./template-triggers.js";
import { askToRetire, askToRollBack } from "./template-withdrawal.js";

/** @import { Pause, Template, TemplateSummary } from "../bodies.js" */

/** @type {import("../core/router.js").Page} */
export async function templatePage({ parts, query }) {
  const address = `/v1/templates/${parts.map(encodeURIComponent).join("/")}`;
  /** @type {[Template, Pause[], { templates: TemplateSummary[] }]} */
  const [template, everyPause, { templates }] = await Promise.all([
    get(address, { revision: query.get("revision") }),
    get("/v1/pauses"),
    get("/v1/templates"),
  ]);
  const { namespace, name, version, revision, description, configuration } = template;
  const pauses = pausesOf(template, everyPause);
  const versions = templates.filter((each) => each.namespace === namespace && each.name === name);
  const current = currentOf(template);
  const earlier = template.revisions.find((each) => !each.is_withdrawn && !each.is_current)?.revision;
  const hasOtherVersions = versions.some((each) => each.version !== version && !each.is_withdrawn);
  const mayWithdraw = current && can("templates:write");
  const steps = writtenSteps(configuration.steps);
  const selected = nestedAt(steps, query.get("step")) ?? steps[0];
  const graph = graphCard(steps.map(boxOf), selected?.head.name, plural(unnest(steps).length, "step"), query);
  // A form must be of the revision that the task would take.
  const submit = async () => askToSubmit(await get(address), pauses.length > 0);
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
      mayWithdraw &&
        (earlier || hasOtherVersions) &&
        button("Roll back", () => askToRollBack(template, earlier), { icon: "undo" }),
      mayWithdraw && button("Retire", () => askToRetire(template, hasOtherVersions)),
      current && can("tasks:create") && button("Submit a task", submit, { icon: "play", classes: "primary" }),
    ),
    pauses.map(pauseNotice),
    withdrawalNotice(template),
    graph,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack" }, selected && stepCard(selected), revisionCard(template)),
      h(
        "div",
        { class: "stack" },
        await diffCard(template, versions, query),
        triggerCard(template),
        card("Input schema", null, schema),
        h("details", {}, h("summary", {}, "The whole definition, as it runs"), payload(template, "configuration")),
      ),
    ),
  ];
  return { title: `${namespace}/${name}`, body, refreshMs: 5000 };
}
