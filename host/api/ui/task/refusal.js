// A request that `stepwell.submit` stored and a node then refused. It has a task's id, but no steps.

import { h } from "../core/dom.js";
import { capitalized, shortId } from "../core/format.js";
import { copyButton } from "../widgets/controls.js";
import { facts, heading, notice, remark } from "../widgets/panels.js";
import { badge } from "../widgets/states.js";
import { code, taskLink, time, withCode } from "../widgets/values.js";

/** @import { RefusedSubmission } from "../bodies.js" */

/** @type {(refused: RefusedSubmission) => import("../core/router.js").View} */
export function refusalView({ task_uuid, namespace, name, created_at, refusal, duplicate_of }) {
  const body = [
    heading(
      [`${namespace}/${name}`, h("span", { role: "status" }, badge("refused"))],
      [code(task_uuid), copyButton("the id", task_uuid)],
    ),
    facts({ Submitted: time(created_at), "Duplicate of": duplicate_of && taskLink(duplicate_of) }),
    h(
      "div",
      { class: "reasons" },
      notice("bad", "cross", "The submission was refused, so no task began", withCode(capitalized(refusal))),
    ),
    remark(
      "The application's transaction called ",
      code("stepwell.submit"),
      " and committed. A node checks a request only after that, so the transaction's other changes stand.",
    ),
  ];
  return { title: `${namespace}/${name} ${shortId(task_uuid)}`, body };
}
