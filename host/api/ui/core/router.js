// Shows the page of the address, and keeps it fresh. All that a page shows follows from its address.

import { withQuery } from "./api.js";
import { forget } from "./memory.js";
import { morph } from "./morph.js";

/** @import { Query } from "./api.js" */
/** @import { Child } from "./dom.js" */

/** @typedef {{ parts: string[], query: URLSearchParams }} Address What follows `/ui/SECTION`. */
/** @typedef {{ title: string, body: Child, refreshMs?: number }} View */
/** @typedef {(address: Address) => Promise<View>} Page */
/** @typedef {() => Promise<{ screen: Element, title: string, refreshMs?: number }>} Draw */

/** A refresh waits this many times as long as the last one took, so that open tabs cannot crowd a busy server. */
const COURTESY = 4;

const root = /** @type {HTMLElement} */ (document.getElementById("app"));

/** @type {Draw} */
let draw;
let latest = 0;
let timer = 0;
let shown = { pathname: "", search: "" };

/** @type {(drawing: Draw) => void} */
export function start(drawing) {
  draw = drawing;
  // The browser would restore the scroll before the page is drawn again.
  history.scrollRestoration = "manual";
  addEventListener("scrollend", noteScroll);
  addEventListener("popstate", show);
  addEventListener("click", followLink);
  // A hidden tab asks for nothing.
  document.addEventListener("visibilitychange", () => (document.hidden ? clearTimeout(timer) : show()));
  show();
}

/** @type {(address: string) => Promise<void>} */
export function navigate(address) {
  noteScroll();
  if (address !== location.pathname + location.search) history.pushState(null, "", address);
  return show();
}

function noteScroll() {
  const isShown = location.pathname === shown.pathname && location.search === shown.search;
  if (isShown) history.replaceState({ top: scrollY }, "");
}

/**
 * Corrects the address that a page is being drawn for, unless the reader has left it.
 * @type {(query: URLSearchParams, changes: Query) => void}
 */
export function amend(query, changes) {
  if (String(query) === String(new URLSearchParams(location.search))) history.replaceState(null, "", here(changes));
}

/** Says whether one was open. */
export function closeDialog() {
  const dialog = document.querySelector("dialog");
  const wasOpen = dialog?.open === true;
  dialog?.close();
  return wasOpen;
}

/** Draws the page again, from new answers. */
export function refresh() {
  forget();
  return show();
}

/**
 * The present address, with another query.
 * @type {(changes: Query) => string}
 */
export const here = (changes) => withQuery(location.href, changes);

async function show() {
  const [turn, began, { pathname, search }] = [++latest, performance.now(), location];
  const isNewPage = pathname !== shown.pathname;
  const isNewAddress = isNewPage || search !== shown.search;
  clearTimeout(timer);
  if (isNewPage) forget();
  root.ariaBusy = String(isNewAddress);

  const { screen, title, refreshMs } = await draw();
  if (turn !== latest) return;
  if (isNewAddress) closeDialog();
  const focused = document.activeElement;
  morph(root, screen);
  document.title = `${title} · Stepwell`;
  root.ariaBusy = "false";
  if (isNewAddress) {
    for (const form of root.querySelectorAll("form")) form.reset();
    for (const box of root.querySelectorAll("[data-scrolls]")) revealCurrent(box);
  }
  const hasMoved = isNewPage && shown.pathname !== "";
  const top = history.state?.top ?? (hasMoved ? 0 : undefined);
  if (isNewAddress && top !== undefined) scrollTo(0, top);
  // Otherwise a keyboard would start again from the top of the sidebar.
  if (hasMoved || !focused?.isConnected) takeFocus();
  shown = { pathname, search: location.search };
  if (refreshMs && !document.hidden) {
    timer = setTimeout(show, Math.max(refreshMs, COURTESY * (performance.now() - began)));
  }
}

export function takeFocus() {
  /** @type {HTMLElement | null} */
  const first = root.querySelector("[autofocus]") ?? root.querySelector("main");
  first?.focus({ preventScroll: true });
}

/**
 * Unlike `scrollIntoView`, this leaves the page itself where it is.
 * @type {(box: Element) => void}
 */
function revealCurrent(box) {
  const [outer, inner] = [box.getBoundingClientRect(), box.querySelector("[aria-current]")?.getBoundingClientRect()];
  if (!inner) return;
  /** @type {(start: "left" | "top", end: "right" | "bottom") => number} */
  const distance = (start, end) =>
    inner[start] < outer[start] || inner[end] > outer[end]
      ? (inner[start] + inner[end] - outer[start] - outer[end]) / 2
      : 0;
  box.scrollBy(distance("left", "right"), distance("top", "bottom"));
}

/** @type {(event: MouseEvent) => Promise<void>} */
async function followLink(event) {
  const link = event.target instanceof Element ? event.target.closest("a[href^='/ui']") : null;
  if (!link || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const controlled = link.getAttribute("aria-controls");
  await navigate(link.getAttribute("href") ?? "/ui");
  // On a small screen, what the link has changed may be out of sight.
  const panel = controlled && document.getElementById(controlled);
  const top = panel ? panel.getBoundingClientRect().top : 0;
  if (top < 0 || top > innerHeight - 160) scrollBy({ top: top - innerHeight / 2, behavior: "smooth" });
}
