// Submitting a task of a template, and pausing it.

import { path, send, withQuery } from "../core/api.js";
import { can } from "../core/caller.js";
import { h } from "../core/dom.js";
import { browserZone, typedTime } from "../core/format.js";
import { SUBMITTING, submit } from "../task/submission.js";
import { button } from "../widgets/controls.js";
import { ask } from "../widgets/dialog.js";
import { attribution, reasonField, textField } from "../widgets/fields.js";
import { notice } from "../widgets/panels.js";
import { schemaEditor } from "../widgets/schema-form.js";
import { time } from "../widgets/values.js";

/** @import { Pause, Template, TemplateName } from "../bodies.js" */

/** @type {(template: TemplateName, pauses: Pause[]) => Pause[]} */
export const pausesOf = ({ namespace, name }, pauses) =>
  pauses.filter((pause) => pause.namespace === namespace && (pause.name ?? name) === name);

/** @type {(template: Template, isPaused: boolean) => void} */
export function askToSubmit(template, isPaused) {
  const { identity_strategy } = template.configuration;
  const needsKey = identity_strategy === "caller_provided";
  const context = schemaEditor("Context", template.configuration.input_schema);
  const options = h(
    "div",
    { class: "fields" },
    textField(
      "Idempotency key",
      "idempotency_key",
      { required: needsKey },
      "A second task with the same key is refused.",
    ),
    textField("Tags", "tags", {}, "With commas between them."),
    textField("Priority", "priority", { type: "number", min: -100, max: 100, value: 0 }),
    textField("Start at", "run_at", { type: "datetime-local" }, `In ${browserZone}.`),
  );
  ask({
    ...SUBMITTING,
    title: `Submit ${template.namespace}/${template.name}`,
    text: [
      `The task takes the current revision of version ${template.version}.`,
      isPaused && " It waits until the pause ends.",
    ],
    fields: [context.element, h("details", { open: needsKey }, h("summary", {}, "More options"), options)],
    verb: "Submit",
    act: (value) =>
      submit(
        template,
        {
          context: context.read(),
          idempotency_key: value("idempotency_key") || null,
          tags: value("tags")
            .split(/\s*,\s*/)
            .filter(Boolean),
          priority: Number(value("priority")),
          run_at: typedTime(value("run_at")),
        },
        identity_strategy === "always_unique",
      ),
  });
}

/** @type {(template: TemplateName) => void} */
export const askToPause = ({ namespace, name }) =>
  ask({
    title: `Pause ${namespace}/${name}?`,
    text: "No step of any version starts until it is resumed. Running steps go on, and tasks are still accepted.",
    fields: reasonField(),
    verb: "Pause",
    act: (value) => send("POST", withQuery(path`/v1/pauses/${namespace}/${name}`, attribution(value))),
    done: "The template is paused.",
  });

/** @type {(pause: Pause) => Element} */
export function pauseNotice({ namespace, name, operator, paused_at }) {
  const what = name ? "This template" : `The namespace ${namespace}`;
  const askToResume = () =>
    ask({
      title: `Resume ${namespace}${name ? `/${name}` : ""}?`,
      text: "The steps that have been waiting start at once.",
      verb: "Resume",
      act: () => send("DELETE", path`/v1/pauses/${namespace}` + (name ? path`/${name}` : "")),
      done: `${what} is resumed.`,
    });
  return notice(
    "wait",
    "pause",
    `${what} is paused, so no step starts`,
    [`By ${operator.name}, `, time(paused_at), `: ${operator.reason}`],
    can("templates:pause") && button("Resume", askToResume, { icon: "play" }),
  );
}
