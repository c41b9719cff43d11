// Places a graph from left to right, in columns: each step after its dependencies, with few crossings.

export const NODE = { width: 188, height: 58 };
const COLUMN_GAP = 56;
const NODE_GAP = 18;
const LANE_GAP = 12;
const SWEEPS = 4;

/** @typedef {{ width: number, height: number }} Size */
/** @typedef {{ name: string, dependencies: string[], size?: Size }} Vertex Its size is `NODE` by default. */
/** @typedef {{ x: number, y: number }} Point */
/** @typedef {{ from: string, to: string, points: Point[] }} Edge It rises or falls only in the gaps between columns. */
/** @typedef {{ width: number, height: number, corners: Map<string, Point>, edges: Edge[] }} Layout */

/**
 * A place in a column: a step, or a lane that is kept free for edges that pass through. `y` is its middle.
 * @typedef {Size & { column: number, y: number, before: Slot[], after: Slot[] }} Slot
 */

/** @type {(vertices: Vertex[]) => Layout} */
export function layOut(vertices) {
  const { columns, steps, routes } = intoColumns(vertices);
  for (const column of columns) settle(column);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const column of columns.toReversed()) pull(column, (slot) => slot.after);
    for (const column of columns) pull(column, (slot) => slot.before);
  }
  // A last pass that looks both ways puts a fork or a join midway between its branches.
  for (const column of columns) pull(column, (slot) => [...slot.before, ...slot.after]);

  const top = columns.reduce((y, [first]) => Math.min(y, first ? first.y - first.height / 2 : y), Infinity);
  const bottom = columns.flat().reduce((y, slot) => Math.max(y, slot.y + slot.height / 2), -Infinity);
  const widths = columns.map((column) => Math.max(...column.map((slot) => slot.width)));
  const starts = [0];
  for (const width of widths) starts.push((starts.at(-1) ?? 0) + width + COLUMN_GAP);
  /** @type {(slot: Slot, indent?: number) => Point} */
  const point = (slot, indent = 0) => ({ x: (starts[slot.column] ?? 0) + indent, y: Math.round(slot.y - top) });
  /**
   * From the step's right side, or the lane's beginning, to the end of the column.
   * @type {(slot: Slot) => Point[]}
   */
  const onwards = (slot) => [...new Set([slot.width, widths[slot.column]])].map((indent) => point(slot, indent));
  return {
    width: (starts.at(-1) ?? 0) - COLUMN_GAP,
    height: Math.ceil(bottom - top),
    corners: new Map([...steps].map(([name, slot]) => [name, { ...point(slot), y: point(slot).y - slot.height / 2 }])),
    edges: routes.map(({ from, to, slots }) => ({
      from,
      to,
      points: slots.flatMap((slot, at) => (at < slots.length - 1 ? onwards(slot) : point(slot))),
    })),
  };
}

/** @param {Vertex[]} vertices */
function intoColumns(vertices) {
  const byName = new Map(vertices.map((vertex) => [vertex.name, vertex]));
  /** @type {Slot[][]} */
  const columns = [];
  /** @type {Map<string, Slot>} */
  const steps = new Map();
  /** Each step's slot and then its lanes, which all its edges share. @type {Map<string, Slot[]>} */
  const trails = new Map();
  /** @type {{ from: string, to: string, slots: Slot[] }[]} */
  const routes = [];

  /** @type {(column: number, size: Size, before: Slot[]) => Slot} */
  function add(column, { width, height }, before) {
    const slot = { column, width, height, y: 0, before, after: [] };
    for (const earlier of before) earlier.after.push(slot);
    columns[column] ??= [];
    columns[column].push(slot);
    return slot;
  }

  /** @type {(name: string, column: number) => Slot[]} */
  function trailUpTo(name, column) {
    const trail = trails.get(name) ?? [];
    for (let last = trail.at(-1); last && last.column < column - 1; last = trail.at(-1)) {
      trail.push(add(last.column + 1, { width: 0, height: 0 }, [last]));
    }
    return trail.filter((slot) => slot.column < column);
  }

  /** @type {(name: string) => Slot} */
  function place(name) {
    const placed = steps.get(name);
    if (placed) return placed;
    const dependencies = [...new Set(byName.get(name)?.dependencies)].filter((each) => byName.has(each));
    const column = Math.max(-1, ...dependencies.map((each) => place(each).column)) + 1;
    const ways = dependencies.map((from) => ({ from, trail: trailUpTo(from, column) }));
    const slot = add(
      column,
      byName.get(name)?.size ?? NODE,
      ways.flatMap(({ trail }) => trail.slice(-1)),
    );
    for (const { from, trail } of ways) routes.push({ from, to: name, slots: [...trail, slot] });
    steps.set(name, slot);
    trails.set(name, [slot]);
    return slot;
  }

  for (const { name } of vertices) place(name);
  return { columns, steps, routes };
}

/**
 * Orders a column by where each slot's neighbours are, and moves each as near to them as it can get.
 * @type {(column: Slot[], neighbours: (slot: Slot) => Slot[]) => void}
 */
function pull(column, neighbours) {
  for (const slot of column) {
    const near = neighbours(slot);
    if (near.length > 0) slot.y = near.reduce((sum, other) => sum + other.y, 0) / near.length;
  }
  column.sort((a, b) => a.y - b.y);
  settle(column);
}

/**
 * Parts the slots that overlap, in their order and with the least movement: those that touch move as one block, to
 * the mean of where they want to be. This is isotonic regression, by pooling adjacent violators.
 * @type {(column: Slot[]) => void}
 */
function settle(column) {
  /** @type {{ start: number, members: { slot: Slot, offset: number }[] }[]} */
  const blocks = [];
  let offset = 0;
  column.forEach((slot, at) => {
    const above = column[at - 1];
    if (above) offset += (above.height + slot.height) / 2 + (above.height && slot.height ? NODE_GAP : LANE_GAP);
    let block = { start: slot.y - offset, members: [{ slot, offset }] };
    for (let last = blocks.at(-1); last && last.start > block.start; last = blocks.at(-1)) {
      const sum = last.start * last.members.length + block.start * block.members.length;
      last.members.push(...block.members);
      block = { start: sum / last.members.length, members: last.members };
      blocks.pop();
    }
    blocks.push(block);
  });
  for (const { start, members } of blocks) for (const member of members) member.slot.y = start + member.offset;
}
