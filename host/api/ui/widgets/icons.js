// Line drawings on a grid of 16.

import { svg } from "../core/dom.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5z";

const PATHS = {
  alert: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01",
  book: "M8 4c-1.5-1.2-3.5-1.5-6-1.25v9.5c2.5-.25 4.5.05 6 1.25c1.5-1.2 3.5-1.5 6-1.25v-9.5c-2.5-.25-4.5.05-6 1.25v9.5",
  box: "M8 1.75l5.5 3v6.5l-5.5 3l-5.5-3v-6.5zM2.5 4.75l5.5 3l5.5-3M8 7.75v6.5",
  branch: "M8 1.75l6.25 6.25l-6.25 6.25l-6.25-6.25z",
  calendar: "M2.5 3.5h11v10h-11zM2.5 6.75h11M5.5 2v2.5M10.5 2v2.5",
  cancelled: `${RING}M3.6 12.4l8.8-8.8`,
  check: `${RING}M5.25 8.25l1.9 1.9l3.6-4`,
  clock: `${RING}M8 4.75v3.5l2.25 1.25`,
  close: "M4.5 4.5l7 7M11.5 4.5l-7 7",
  code: "M5.5 4.5l-3.5 3.5l3.5 3.5M10.5 4.5l3.5 3.5l-3.5 3.5",
  copy: "M5.75 5.75h8v8h-8zM3.5 10.25h-1.25v-8h8v1.25",
  cross: `${RING}M5.9 5.9l4.2 4.2M10.1 5.9l-4.2 4.2`,
  database: "M3 4c0-2.75 10-2.75 10 0s-10 2.75-10 0v8c0 2.75 10 2.75 10 0v-8M3 8c0 2.75 10 2.75 10 0",
  download: "M8 2.5v8M4.75 7.5l3.25 3.25l3.25-3.25M2.75 13.5h10.5",
  equals: "M3 6h10M3 10h10",
  exit: "M6.5 2.5h-3.75v11h3.75M6.5 8h7.25M11 5l3 3l-3 3",
  file: "M3.5 2h5.5l3.5 3.5v8.5h-9zM9 2v3.5h3.5",
  flag: "M3.5 14v-11.5M3.5 3h9l-2 3l2 3h-9",
  flow: "M1.75 6h4v4h-4zM10.25 2h4v4h-4zM10.25 10h4v4h-4zM5.75 8h2.25M10.25 4h-2.25v8h2.25",
  globe: `${RING}M1.75 8h12.5M8 1.75c-3.5 3.5-3.5 9 0 12.5c3.5-3.5 3.5-9 0-12.5`,
  group: "M2 5.5v-3.5h3.5M10.5 2h3.5v3.5M14 10.5v3.5h-3.5M5.5 14h-3.5v-3.5M6 6h4v4h-4z",
  inbox: "M2 9l2-6h8l2 6v4h-12zM2 9h3.5l1 1.75h3l1-1.75h3.5",
  layers: "M8 2l6 3l-6 3l-6-3zM2 8l6 3l6-3M2 11l6 3l6-3",
  list: "M6 4h8M6 8h8M6 12h8M2.25 4h.5M2.25 8h.5M2.25 12h.5",
  loop: "M2.5 7.5v-.5a2.5 2.5 0 0 1 2.5-2.5h8.5M11.25 2.25l2.25 2.25l-2.25 2.25M13.5 8.5v.5a2.5 2.5 0 0 1-2.5 2.5h-8.5M4.75 13.75l-2.25-2.25l2.25-2.25",
  merge: "M2 4h2.5l4 4h5.5M2 12h2.5l4-4M11.5 5.5l2.5 2.5l-2.5 2.5",
  pause: `${RING}M6.5 6v4M9.5 6v4`,
  person: "M8 2.25a2.75 2.75 0 1 0 0 5.5a2.75 2.75 0 0 0 0-5.5zM2.75 13.75c.5-4.75 10-4.75 10.5 0",
  play: "M4.75 2.75l8.25 5.25l-8.25 5.25z",
  pulse: "M1.5 8h2.75l2-5l3.5 10l2-5h2.75",
  queued: `${RING}M5.25 8h.01M8 8h.01M10.75 8h.01`,
  retry: "M13.5 8a5.5 5.5 0 1 1-1.75-4l1.75 1.75M13.5 2.5v3.25h-3.25",
  ring: RING,
  search: "M7 2.25a4.75 4.75 0 1 0 0 9.5a4.75 4.75 0 0 0 0-9.5zM10.5 10.5l3.25 3.25",
  send: "M14 2l-4 12l-2.75-5.25l-5.25-2.75zM14 2l-6.75 6.75",
  server: "M2.25 2.5h11.5v4.5h-11.5zM2.25 9h11.5v4.5h-11.5zM4.75 4.75h.01M4.75 11.25h.01",
  skip: "M3.5 4l4 4l-4 4M8.5 4l4 4l-4 4",
  spinner: "M14.25 8a6.25 6.25 0 1 1-6.25-6.25",
  theme: `${RING}M8 1.75v12.5M8 5h5.25M8 8h6M8 11h5.25`,
  undo: "M5.5 3l-3 3l3 3M2.5 6h7.25a3.5 3.5 0 0 1 0 7h-3",
};

/** @typedef {keyof typeof PATHS} IconName */

/**
 * `place` is for an icon within another drawing.
 * @type {(name: IconName, place?: { x: number, y: number }) => SVGElement}
 */
export const icon = (name, place) =>
  svg(
    "svg",
    { class: `icon icon-${name}`, viewBox: "0 0 16 16", width: 16, height: 16, "aria-hidden": "true", ...place },
    svg("path", { d: PATHS[name] }),
  );
