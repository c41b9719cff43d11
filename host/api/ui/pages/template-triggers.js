// The events and webhooks that start a template's tasks.

import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { card, facts } from "../widgets/panels.js";
import { chips, code, command, payload } from "../widgets/values.js";

/** @import { Template, Trigger } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */

/** @type {(namespace: string, trigger: Trigger) => Element} */
function triggerItem(namespace, trigger) {
  const { event, webhook, when, context } = trigger;
  return h(
    "li",
    {},
    h("header", {}, h("strong", {}, webhook ? "Webhook" : "Event"), code(webhook?.name ?? event)),
    webhook && command(location.origin + path`/v1/hooks/${namespace}/${webhook.name}`, "the URL"),
    facts({
      Signature: webhook && code(webhook.verify),
      Header: webhook?.verify === "hmac_sha256" && code(webhook.header ?? "x-signature"),
      "Id header": webhook?.id_header && code(webhook.id_header),
      "Signed with": webhook && chips(webhook.secret.map((name) => `secret: ${name}`)),
      When: when ? code(when) : "Always",
      Context: !context && "The payload",
    }),
    context && [h("h3", {}, "Context, as written"), payload(trigger, "context")],
  );
}

/** @type {(template: Template) => Child} */
export function triggerCard({ namespace, configuration: { triggers } }) {
  const items = triggers.map((trigger) => triggerItem(namespace, trigger));
  const list = h("div", { class: "padded" }, h("ol", { class: "runs" }, items));
  return items.length > 0 && card("Triggers", "Only the highest version's current revision listens", list);
}
