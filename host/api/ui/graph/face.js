// What is written on a step, or at the top of a group: its name, its caption, its progress and its expressions.

import { svg } from "../core/dom.js";
import { icon } from "../widgets/icons.js";
import { NODE } from "./layout.js";

/** @import { Child } from "../core/dom.js" */
/** @import { IconName } from "../widgets/icons.js" */
/** @import { Tone } from "../widgets/states.js" */
/** @import { Size } from "./layout.js" */

/**
 * @typedef {object} Face
 * @property {string} label
 * @property {string} caption
 * @property {IconName} icon
 * @property {string} kind The step's type, or `undo`.
 * @property {Note[]} notes
 * @property {[tone: Tone, share: number][]} [progress]
 */
/** @typedef {[keyword: string, expression: string]} Note */
/** @typedef {{ when?: string | null, for_each?: string | null, until?: string | null, is_durable?: boolean, worker?: string }} Expressions */

const TEXT_X = 38;
const NOTE = { x: 13, height: 16, letterWidth: 6.4 };
const MAX_WIDTH = 236;

/** @type {Record<string, IconName>} */
export const KIND_ICONS = {
  decision: "branch",
  deferred_convergence: "merge",
  batchable: "list",
  batch_worker: "layers",
  signal: "send",
  sleep: "clock",
  task: "flow",
  undo: "undo",
  http: "globe",
  value: "equals",
  group: "group",
  for_each: "layers",
  repeat: "loop",
};

const ruler = document.createElement("canvas").getContext("2d");

/** @type {(step: Expressions) => Note[]} */
export function notesOf({ when, for_each, until, is_durable, worker }) {
  const all = Object.entries({ when, "for each": for_each, until, durable: is_durable ? "handler" : null, worker });
  return all.flatMap(([keyword, expression]) => (expression ? [[keyword, expression]] : []));
}

/**
 * It does not depend on a step's state, so that nothing moves while a task runs.
 * @type {(notes: Note[]) => Size}
 */
export function faceSize(notes) {
  const wanted = notes.map((note) => Math.ceil(note.join(" ").length * NOTE.letterWidth) + 2 * NOTE.x);
  return {
    width: Math.min(MAX_WIDTH, Math.max(NODE.width, ...wanted)),
    height: NODE.height + (notes.length > 0 ? notes.length * NOTE.height + 2 : 0),
  };
}

/**
 * SVG has no ellipsis of its own.
 * @type {(text: string, font: string, width: number) => string}
 */
function fit(text, font, width) {
  if (!ruler) return text;
  ruler.font = font;
  if (ruler.measureText(text).width <= width) return text;
  const letters = [...text].slice(0, width / 3);
  while (ruler.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return `${letters.join("")}…`;
}

/** @type {(progress: [Tone, number][], width: number) => SVGElement} */
function progressBar(progress, width) {
  const bar = { y: NODE.height - 13, height: 4, rx: 2 };
  const full = Math.min(width, MAX_WIDTH) - TEXT_X - 14;
  let x = TEXT_X;
  const shown = progress.filter(([, share]) => share > 0);
  const parts = shown.map(([tone, share]) => {
    // One failure among thousands must still be seen.
    const width = 4 + share * (full - 4 * shown.length);
    x += width;
    return svg("rect", { ...bar, class: tone, x: x - width, width });
  });
  return svg("g", { class: "progress" }, svg("rect", { ...bar, class: "track", x: TEXT_X, width: full }), parts);
}

/** @type {(face: Face, width: number, fonts: { text: string, code: string }) => Child} */
export function drawFace(face, width, fonts) {
  const kindIcon = KIND_ICONS[face.kind];
  const hasKindIcon = kindIcon !== undefined && kindIcon !== face.icon;
  const room = width - TEXT_X - 10;
  const lift = face.progress ? 5 : 0;
  const notes = face.notes.map(([keyword, expression], at) =>
    svg(
      "text",
      { class: "expression", x: NOTE.x, y: NODE.height + 7 + at * NOTE.height },
      svg("tspan", {}, `${keyword} `),
      fit(`${keyword} ${expression.replace(/\s+/g, " ")}`, `10.5px ${fonts.code}`, width - 2 * NOTE.x).slice(
        keyword.length + 1,
      ),
    ),
  );
  return [
    icon(face.icon, { x: 13, y: 13 - lift }),
    svg(
      "text",
      { class: "name", x: TEXT_X, y: 25.5 - lift },
      fit(face.label, `600 13px ${fonts.text}`, room - (hasKindIcon ? 20 : 0)),
    ),
    svg("text", { class: "caption", x: TEXT_X, y: 43 - lift }, fit(face.caption, `11.5px ${fonts.text}`, room)),
    hasKindIcon && svg("g", { class: "kind" }, icon(kindIcon, { x: width - 27, y: 13 - lift })),
    face.progress && progressBar(face.progress, width),
    notes,
  ];
}
