// Says when the server is late with an answer. A page is drawn only from answers, so it cannot say so itself.

import { h } from "./dom.js";
import { second } from "./format.js";

const LATE_MS = 5000;

/** The requests that are late, oldest first. @type {Set<{ sent: string }>} */
const late = new Set();

function announce() {
  const [oldest] = late;
  const text =
    oldest && `The server has not answered since ${second(oldest.sent)}. What this page shows may be out of date.`;
  document.getElementById("lateness")?.replaceChildren(text ? h("p", { class: "notice wait" }, text) : "");
}

/** @type {<Answer>(answer: Promise<Answer>) => Promise<Answer>} */
export async function watched(answer) {
  const request = { sent: new Date().toJSON() };
  const timer = setTimeout(() => {
    late.add(request);
    announce();
  }, LATE_MS);
  try {
    return await answer;
  } finally {
    clearTimeout(timer);
    if (late.delete(request)) announce();
  }
}
