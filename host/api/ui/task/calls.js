// What a run asked of the world outside, and what it was told.

import { h } from "../core/dom.js";
import { parse } from "../core/json.js";
import { remark } from "../widgets/panels.js";
import { block, code, payload } from "../widgets/values.js";

/** @import { Calls } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @typedef {{ status: number, headers: [string, string][], body: { utf8?: string } }} Response */

/**
 * A recording has each answer as JSON, most within `Ok` or `Err`. One that was cut short is no JSON, and stays as it is.
 * @type {(text: string) => { verdict?: string, isBad?: boolean, shown: Child }}
 */
function read(text) {
  /** @type {{ Ok?: unknown, Err?: unknown }} */
  let answer;
  try {
    answer = Object(parse(text));
  } catch {
    return { shown: block("the answer", text) };
  }
  if ("Err" in answer) return { verdict: "Failed", isBad: true, shown: payload({ error: answer.Err }, "error") };
  const value = "Ok" in answer ? answer.Ok : parse(text);
  if (typeof value === "string") return { shown: block("the answer", value) };
  const { status, headers, body } = /** @type {Partial<Response>} */ (Object(value));
  if (typeof status !== "number" || !Array.isArray(headers)) return { shown: payload({ answer: value }, "answer") };
  const lines = [...headers.map((header) => header.join(": ")), "", body?.utf8 ?? "(The body is not text.)"];
  return { verdict: String(status), isBad: status >= 400, shown: block("the response", lines.join("\n")) };
}

/** @type {(call: Calls["calls"][number]) => Element} */
export function callRow({ asked, answer }) {
  const { verdict, isBad, shown } =
    answer === null ? { verdict: "No answer", isBad: true, shown: remark("The run ended first.") } : read(answer);
  const label = verdict && h("span", { class: `badge ${isBad ? "bad" : "good"}` }, verdict);
  return h("details", { class: "call" }, h("summary", {}, code(asked), label), shown);
}
