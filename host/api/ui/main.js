// Finds the page for the address, and puts it in the frame.

import { messageOf, Refusal } from "./core/api.js";
import { forgetCaller, identify } from "./core/caller.js";
import { h } from "./core/dom.js";
import { second } from "./core/format.js";
import { closeDialog, start } from "./core/router.js";
import { frame } from "./frame.js";
import { loginScreen } from "./pages/login.js";
import { SECTIONS } from "./sections.js";
import { empty, notice } from "./widgets/panels.js";
import { toast } from "./widgets/toast.js";

/** @import { View } from "./core/router.js" */

const RETRY_MS = 1500;

/** The last page that loaded. While the server is away, it is better than nothing. */
let loaded = { address: "", title: "", at: "" };

/** @type {(title: string, text: string) => View} */
const problem = (title, text) => ({
  title,
  body: empty("alert", title, text, h("a", { class: "button", href: "/ui" }, "Go to the overview")),
});

/** @type {(name: string, parts: string[]) => Promise<View>} */
async function load(name, parts) {
  await identify();
  const section = SECTIONS.find((each) => each.name === name);
  const page = parts.length > 0 ? section?.item : section?.page;
  if (!page) throw new Refusal(404, "The dashboard has no page at this address.");
  return page({ parts: parts.map(decodeURIComponent), query: new URLSearchParams(location.search) });
}

start(async () => {
  const { href: address, pathname } = location;
  const [, name = "", ...parts] = pathname.split("/").filter(Boolean);
  /** @type {(view: View, warning?: Element, keep?: boolean) => View & { screen: Element }} */
  const framed = (view, warning, keep) => ({
    ...view,
    screen: frame(name, warning, h("div", { class: "page", key: pathname, "data-keep": keep }, view.body)),
  });
  try {
    const view = await load(name, parts);
    loaded = { address, title: view.title, at: new Date().toJSON() };
    return framed(view);
  } catch (error) {
    if (error instanceof Refusal && (error.status === 0 || error.status >= 500)) {
      const keep = loaded.address === address;
      const age = keep && ` What is shown below is from ${second(loaded.at)}.`;
      const warning = notice("wait", "alert", "Trying to reach the server…", [error.message, age]);
      return framed({ title: keep ? loaded.title : "No answer", body: null, refreshMs: RETRY_MS }, warning, keep);
    }
    loaded.address = "";
    if (!(error instanceof Refusal)) {
      reportError(error);
      return framed(problem("This page cannot be shown", messageOf(error)));
    }
    if (error.status === 401) {
      forgetCaller();
      if (closeDialog()) toast("Your login has ended, so its dialog was closed. Log in, and try again.", true);
      return { screen: loginScreen(), title: "Log in" };
    }
    return framed(problem({ 403: "Not allowed", 404: "Not found" }[error.status] ?? "Refused", error.message));
  }
});
