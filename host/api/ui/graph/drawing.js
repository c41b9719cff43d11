// Draws a graph of steps in SVG. Each step is a link that selects it, and a group is a box around its own graph.

import { h, svg } from "../core/dom.js";
import { count } from "../core/format.js";
import { here } from "../core/router.js";
import { card, remark } from "../widgets/panels.js";
import { drawFace, faceSize } from "./face.js";
import { unnest } from "./nesting.js";
import { enclose, place } from "./placement.js";

/** @import { Child } from "../core/dom.js" */
/** @import { Tone } from "../widgets/states.js" */
/** @import { Face } from "./face.js" */
/** @import { Point, Size } from "./layout.js" */
/** @import { Plan, Shape, Spot } from "./placement.js" */

/**
 * @typedef {object} Standing
 * @property {string} name
 * @property {string[]} dependencies Among the boxes beside it.
 * @property {Box[]} members
 * @property {string} [href]
 * @property {Tone | "accent"} tone
 * @property {boolean} [isInFinally]
 * @property {boolean} [isStacked] It stands for many.
 * @property {boolean} [isDimmed] It is not taken, or may not be.
 * @property {boolean} [isDone] The steps after it may go on.
 */
/** @typedef {Face & Standing} Box */
/** @typedef {{ selected: string | undefined, fonts: { text: string, code: string } }} Style */

/** Beyond this a drawing is slow to place, and says nothing to the eye. */
const MOST_STEPS = 500;
const MARGIN = 20;
const FINALLY_GAP = 36;

/** No step has an empty name. @type {Omit<Box, "members">} */
const FINALLY = {
  name: "",
  label: "finally",
  caption: "However the task ends",
  kind: "finally",
  icon: "flag",
  tone: "idle",
  dependencies: [],
  notes: [],
};

/** @type {{ key: string, plan: Plan } | undefined} */
let last;

/** @type {(points: Point[]) => string} */
const curve = (points) =>
  points
    .map(({ x, y }, at) => {
      const from = points[at - 1];
      if (!from) return `M${x} ${y}`;
      if (from.y === y) return `H${x}`;
      const middle = (from.x + x - 10) / 2;
      return `C${middle} ${from.y} ${middle} ${y} ${x - 10} ${y}h10`;
    })
    .concat("m-5-3l4 3l-4 3")
    .join("");

/** @type {(box: Box, size: Size) => Child} */
const outline = (box, { width, height }) => [
  box.isStacked &&
    [8, 4].map((by) => svg("rect", { class: "sheet", x: by, y: by, width: width - 2 * by, height, rx: 10 })),
  svg("rect", { class: "halo", x: -3, y: -3, width: width + 6, height: height + 6, rx: 13 }),
  svg("rect", { class: "body", width, height, rx: 10 }),
];

/** @type {(box: Box, spot: Spot, style: Style) => SVGElement} */
function drawBox(box, spot, style) {
  const { x, y, width, inside } = spot;
  const look = `${box.tone}${box.isDimmed ? " dimmed" : ""}`;
  const placed = { key: box.name, transform: `translate(${x} ${y})` };
  const face = drawFace(box, width, style.fonts);
  const title = [`${box.name} (${box.kind.replaceAll("_", " ")})`, ...box.notes.map((note) => note.join(" "))];
  /** @type {(attributes: Partial<typeof placed>, ground: Child) => SVGElement} */
  const link = (attributes, ground) =>
    svg(
      "a",
      {
        ...attributes,
        class: `node ${look}`,
        href: box.href,
        "aria-label": `${box.name}: ${box.caption}`,
        "aria-current": box.name === style.selected && "true",
        "aria-controls": "step",
      },
      svg("title", {}, title.join("\n")),
      ground,
      face,
    );
  if (!inside) return link(placed, outline(box, spot));
  return svg(
    "g",
    { ...placed, class: `group ${look}`, role: "group", "aria-label": box.name || box.label },
    outline(box, spot),
    box.href ? link({}, svg("rect", { class: "target", width, height: inside.y })) : face,
    svg("g", { transform: `translate(${inside.x} ${inside.y})` }, drawPlan(box.members, inside, style)),
  );
}

/** @type {(boxes: Box[], plan: Plan, style: Style) => Child} */
function drawPlan(boxes, plan, style) {
  const byName = new Map(boxes.map((box) => [box.name, box]));
  const edges = plan.edges.map(({ from, to, points }) => {
    const [source, target] = [byName.get(from), byName.get(to)];
    const isOff = target?.isDimmed || (source?.isDimmed && !source.isDone);
    const look = isOff ? "dimmed" : source?.isDone ? "taken" : "ahead";
    return { look, path: svg("path", { class: `edge ${look}`, d: curve(points) }) };
  });
  // Edges share lanes, and the path that was taken belongs on top.
  const paths = ["dimmed", "ahead", "taken"].flatMap((look) =>
    edges.filter((edge) => edge.look === look).map((edge) => edge.path),
  );
  const drawn = plan.spots.map((spot) => drawBox(/** @type {Box} */ (byName.get(spot.name)), spot, style));
  return [svg("g", {}, paths), svg("g", {}, drawn)];
}

/** @type {(box: Box) => Shape} */
const shapeOf = ({ name, dependencies, notes, members }) => ({
  name,
  dependencies,
  face: faceSize(notes),
  members: members.map(shapeOf),
});

/**
 * `finally` follows every ending and no one step, so it stands to the right of them all, with no edge.
 * @type {(steps: Shape[], closing: Shape) => Plan}
 */
function placeWithFinally(steps, closing) {
  const plan = place(steps);
  if (closing.members.length === 0) return plan;
  const size = enclose(closing.face, closing.members);
  const spot = {
    ...size,
    name: closing.name,
    x: plan.width + FINALLY_GAP,
    y: Math.max(0, (plan.height - size.height) / 2),
  };
  return {
    ...plan,
    width: spot.x + size.width,
    height: Math.max(plan.height, size.height),
    spots: [...plan.spots, spot],
  };
}

/** @type {(boxes: Box[], selected: string | undefined, summary: string, query: URLSearchParams) => Element} */
export function graphCard(boxes, selected, summary, query) {
  const total = unnest(boxes).length;
  if (total > MOST_STEPS) return card("Graph", summary, remark(`${count(total)} steps are too many to draw.`));
  const steps = boxes.filter((box) => !box.isInFinally);
  const closing = { ...FINALLY, members: boxes.filter((box) => box.isInFinally) };
  const key = JSON.stringify([...steps, closing].map(shapeOf));
  if (last?.key !== key) last = { key, plan: placeWithFinally(steps.map(shapeOf), shapeOf(closing)) };
  const { plan } = last;

  const page = getComputedStyle(document.body);
  const fonts = { text: page.fontFamily, code: page.getPropertyValue("--mono") };
  const [width, height] = [plan.width + 2 * MARGIN, plan.height + 2 * MARGIN];
  const drawing = svg(
    "svg",
    { viewBox: `${-MARGIN} ${-MARGIN} ${width} ${height}`, vars: { width: `${width}px` } },
    drawPlan([...steps, closing], plan, { selected, fonts }),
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
