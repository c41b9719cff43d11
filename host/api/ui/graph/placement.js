// Places boxes within boxes: a group is laid out first, and is then one large step of the graph around it.

import { layOut, NODE } from "./layout.js";

/** @import { Edge, Point, Size } from "./layout.js" */

/** @typedef {{ name: string, dependencies: string[], face: Size, members: Shape[] }} Shape `face` is the size of its text. */
/** @typedef {Point & Size & { name: string, inside?: Plan & Point }} Spot `inside` is placed from the spot's corner. */
/** @typedef {Size & { spots: Spot[], edges: Edge[] }} Plan */

const PADDING = 16;
const PART_GAP = 22;

/** @type {(face: Size, members: Shape[]) => Size & { inside?: Plan & Point }} */
export function enclose(face, members) {
  if (members.length === 0) return face;
  const plan = place(members);
  const width = Math.max(face.width, NODE.width, plan.width + 2 * PADDING);
  const inside = { ...plan, x: (width - plan.width) / 2, y: face.height };
  // An even height keeps its corner on a whole pixel, as a layout places its middle on one.
  return { width, height: face.height + 2 * Math.ceil(plan.height / 2) + PADDING + 2, inside };
}

/**
 * Parts with no edge between them share no columns, so a wide group in one does not stretch the others.
 * @type {(shapes: Shape[]) => Plan}
 */
export function place(shapes) {
  /** @type {Plan} */
  const plan = { width: 0, height: 0, spots: [], edges: [] };
  for (const part of connectedParts(shapes)) {
    const sized = part.map(({ name, dependencies, face, members }) => ({
      name,
      dependencies,
      size: enclose(face, members),
    }));
    const { width, height, corners, edges } = layOut(sized);
    const top = plan.spots.length > 0 ? plan.height + PART_GAP : 0;
    /** @type {(point: Point) => Point} */
    const lowered = ({ x, y }) => ({ x, y: y + top });
    const spots = sized.map(({ name, size }) => ({ name, ...size, ...lowered(corners.get(name) ?? { x: 0, y: 0 }) }));
    plan.spots.push(...spots.sort((a, b) => a.x - b.x || a.y - b.y));
    plan.edges.push(...edges.map((edge) => ({ ...edge, points: edge.points.map(lowered) })));
    plan.width = Math.max(plan.width, width);
    plan.height = top + height;
  }
  return plan;
}

/** @type {(shapes: Shape[]) => Shape[][]} */
function connectedParts(shapes) {
  /** @type {Map<string, string>} */
  const joinedTo = new Map();
  /** @type {(name: string) => string} */
  const root = (name) => (joinedTo.has(name) ? root(joinedTo.get(name) ?? name) : name);
  for (const { name, dependencies } of shapes) {
    for (const dependency of dependencies) {
      if (root(name) !== root(dependency)) joinedTo.set(root(name), root(dependency));
    }
  }
  return [...Map.groupBy(shapes, (shape) => root(shape.name)).values()];
}
