// Draws a graph of steps in SVG. Each step is a link that selects it.

import { h, svg } from "../core/dom.js";
import { count } from "../core/format.js";
import { here } from "../core/router.js";
import { icon } from "../widgets/icons.js";
import { card, remark } from "../widgets/panels.js";
import { layOut, NODE } from "./layout.js";

/** @import { IconName } from "../widgets/icons.js" */
/** @import { Tone } from "../widgets/states.js" */
/** @import { Layout, Point } from "./layout.js" */

/**
 * @typedef {object} Box
 * @property {string} name
 * @property {string[]} dependencies
 * @property {string} kind The step's type, or `undo`.
 * @property {string} caption
 * @property {string} href
 * @property {Tone | "accent"} tone
 * @property {IconName} icon
 * @property {boolean} [isDimmed] It is not taken, or may not be.
 * @property {boolean} [isDone]
 * @property {[tone: Tone, share: number][]} [progress]
 */

/** Beyond this a drawing is slow to place, and says nothing to the eye. */
const MOST_STEPS = 500;
const MARGIN = 20;
const TEXT_X = 38;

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
};

const ruler = document.createElement("canvas").getContext("2d");

/** @type {{ shape: string, layout: Layout } | undefined} */
let last;

/**
 * SVG has no ellipsis of its own.
 * @type {(text: string, font: string, width: number) => string}
 */
function fit(text, font, width) {
  if (!ruler) return text;
  ruler.font = font;
  if (ruler.measureText(text).width <= width) return text;
  const letters = [...text].slice(0, 48);
  while (ruler.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return `${letters.join("")}…`;
}

/** @type {(points: Point[]) => string} */
const curve = (points) =>
  points
    .map(({ x, y }, at) => {
      const from = points[at - 1];
      if (!from) return `M${x} ${y}`;
      if (at % 2 === 0) return `H${x}`;
      const middle = (from.x + x - 10) / 2;
      return `C${middle} ${from.y} ${middle} ${y} ${x - 10} ${y}h10`;
    })
    .concat("m-5-3l4 3l-4 3")
    .join("");

/** @type {(progress: [Tone, number][]) => SVGElement} */
function progressBar(progress) {
  const bar = { y: NODE.height - 12, height: 4, rx: 2 };
  const full = NODE.width - TEXT_X - 14;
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

/** @type {(box: Box, corner: Point, isSelected: boolean, family: string) => SVGElement} */
function drawBox(box, { x, y }, isSelected, family) {
  const kindIcon = KIND_ICONS[box.kind];
  const hasKindIcon = kindIcon !== undefined && kindIcon !== box.icon;
  const room = NODE.width - TEXT_X - 10;
  const lift = box.progress ? 5 : 0;
  const outline = { ...NODE, rx: 10 };
  return svg(
    "a",
    {
      key: box.name,
      class: `node ${box.tone}${box.isDimmed ? " dimmed" : ""}`,
      href: box.href,
      transform: `translate(${x} ${y})`,
      "aria-label": `${box.name}: ${box.caption}`,
      "aria-current": isSelected && "true",
      "aria-controls": "step",
    },
    svg("title", {}, `${box.name} (${box.kind.replaceAll("_", " ")})`),
    box.kind === "batch_worker" &&
      [8, 4].map((by) => svg("rect", { ...outline, class: "sheet", x: by, y: by, width: NODE.width - 2 * by })),
    svg("rect", { class: "halo", x: -3, y: -3, width: NODE.width + 6, height: NODE.height + 6, rx: 13 }),
    svg("rect", { ...outline, class: "body" }),
    icon(box.icon, { x: 13, y: 13 - lift }),
    svg(
      "text",
      { class: "name", x: TEXT_X, y: 25.5 - lift },
      fit(box.name, `600 13px ${family}`, room - (hasKindIcon ? 20 : 0)),
    ),
    svg("text", { class: "caption", x: TEXT_X, y: 43 - lift }, fit(box.caption, `11.5px ${family}`, room)),
    hasKindIcon && svg("g", { class: "kind" }, icon(kindIcon, { x: NODE.width - 27, y: 13 - lift })),
    box.progress && progressBar(box.progress),
  );
}

/** @type {(boxes: Box[], selected: string | undefined, summary: string, query: URLSearchParams) => Element} */
export function graphCard(boxes, selected, summary, query) {
  if (boxes.length > MOST_STEPS)
    return card("Graph", summary, remark(`${count(boxes.length)} steps are too many to draw.`));
  const shape = JSON.stringify(boxes.map((box) => [box.name, box.dependencies]));
  if (last?.shape !== shape) last = { shape, layout: layOut(boxes) };
  const { layout } = last;

  const byName = new Map(boxes.map((box) => [box.name, box]));
  const edges = layout.edges.map(({ from, to, points }) => {
    const [source, target] = [byName.get(from), byName.get(to)];
    const style = source?.isDimmed || target?.isDimmed ? "dimmed" : source?.isDone ? "taken" : "ahead";
    return { style, path: svg("path", { class: `edge ${style}`, d: curve(points) }) };
  });
  // Edges share lanes, and the path that was taken belongs on top.
  const paths = ["dimmed", "ahead", "taken"].flatMap((style) => edges.filter((edge) => edge.style === style));

  const family = getComputedStyle(document.body).fontFamily;
  const nodes = [...layout.corners]
    .sort(([, a], [, b]) => a.x - b.x || a.y - b.y)
    .map(([name, corner]) => drawBox(/** @type {Box} */ (byName.get(name)), corner, name === selected, family));
  const [width, height] = [layout.width + 2 * MARGIN, layout.height + 2 * MARGIN];
  const drawing = svg(
    "svg",
    { viewBox: `${-MARGIN} ${-MARGIN} ${width} ${height}`, vars: { width: `${width}px` } },
    svg(
      "g",
      {},
      paths.map(({ path }) => path),
    ),
    svg("g", {}, nodes),
  );
  const isLarge = width > innerWidth || height > 560;
  const isFitted = isLarge && query.has("fit");
  const zoom = h("a", { href: here({ fit: !isFitted }) }, isFitted ? "Zoom in" : "Zoom out");
  return card(
    "Graph",
    [h("span", {}, summary), isLarge && zoom],
    h("div", { class: isFitted ? "graph fitted" : "graph", "data-scrolls": true }, drawing),
  );
}
