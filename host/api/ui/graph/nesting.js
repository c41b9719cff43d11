// The API lists steps flat, and a loop `x` apart from its body `x.*`. This gives them back as their template has them.

/** @typedef {{ name: string, parent: string | null, step_type: string }} Flat */

/**
 * A step as it was written.
 * @template {Flat} Step
 * @typedef {object} Nested
 * @property {string} label Its name within its group.
 * @property {Step} head Its outermost loop, or else the step itself.
 * @property {Step} body What its loops run, or else the step itself.
 * @property {Step[]} layers From the head to the body.
 * @property {Nested<Step>[]} members
 */

/** @type {(step: Flat) => boolean} */
export const isLoop = (step) => ["for_each", "repeat"].includes(step.step_type);

/** @type {(step: Flat) => boolean} */
export const isContainer = (step) => isLoop(step) || step.step_type === "group";

/**
 * @template {Flat} Step
 * @param {Step[]} steps
 * @returns {Nested<Step>[]}
 */
export function nest(steps) {
  const byParent = Map.groupBy(steps, (step) => step.parent);
  /** @type {(step: Step) => Step[]} */
  const layersFrom = (step) => [step, ...(isLoop(step) ? (byParent.get(step.name) ?? []).flatMap(layersFrom) : [])];
  /** @type {(parent: string | null) => Nested<Step>[]} */
  const membersOf = (parent) =>
    (byParent.get(parent) ?? []).map((head) => {
      const layers = layersFrom(head);
      const body = layers.at(-1) ?? head;
      const label = parent === null ? head.name : head.name.slice(parent.length + 1);
      return { label, head, body, layers, members: membersOf(body.name) };
    });
  return membersOf(null);
}

/**
 * Each one, and then all that it contains.
 * @type {<Tree extends { members: Tree[] }>(trees: Tree[]) => Tree[]}
 */
export const unnest = (trees) => trees.flatMap((tree) => [tree, ...unnest(tree.members)]);

/**
 * The one that a step of the flat list is a layer of.
 * @type {<Step extends Flat>(trees: Nested<Step>[], name: string | null | undefined) => Nested<Step> | undefined}
 */
export const nestedAt = (trees, name) => unnest(trees).find(({ layers }) => layers.some((step) => step.name === name));
