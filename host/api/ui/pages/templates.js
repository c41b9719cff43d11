import { get } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, plural } from "../core/format.js";
import { empty, heading, table, twoLines } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, command, templateLink, time } from "../widgets/values.js";
import { pausesOf } from "./template-actions.js";

/** @import { Pause, TemplateSummary } from "../bodies.js" */

/** @type {import("../core/router.js").Page} */
export async function templatesPage() {
  /** @type {[{ templates: TemplateSummary[] }, Pause[]]} */
  const [{ templates }, pauses] = await Promise.all([get("/v1/templates"), get("/v1/pauses")]);
  const list = table(templates, (each) => [each.namespace, each.name, each.version].join("/"), [
    [
      "Template",
      ({ namespace, name, version, description }) => twoLines(templateLink({ namespace, name, version }), description),
    ],
    ["State", (each) => badge(each.is_withdrawn ? "retired" : pausesOf(each, pauses).length > 0 ? "paused" : "active")],
    ["Version", (each) => code(each.version)],
    ["Revision", (each) => each.revision, "number"],
    ["Steps", (each) => count(each.step_count), "number"],
    ["Registered", (each) => time(each.registered_at), "number minor"],
  ]);
  const nothing = empty(
    "flow",
    "No templates yet",
    "A template lists a workflow's steps. Make a project, and deploy it.",
    command("stepwell new hello --lang python"),
    command("stepwell deploy hello"),
  );
  const namespaces = new Set(templates.map((each) => each.namespace));
  const body = [
    heading(
      "Templates",
      templates.length > 0 &&
        `${count(templates.length)} in ${plural(namespaces.size, "namespace")}. Open one to submit a task.`,
    ),
    h("div", { class: "card" }, templates.length > 0 ? list : nothing),
  ];
  return { title: "Templates", body, refreshMs: 5000 };
}
