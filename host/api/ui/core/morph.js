// Pages are drawn afresh on each refresh. Patching the old elements keeps focus, scrolling, selection and typing.

const HANDLERS = /** @type {const} */ (["onclick", "onchange", "onsubmit"]);

/** @type {(node: Node) => node is HTMLElement | SVGElement} */
const isElement = (node) => node instanceof HTMLElement || node instanceof SVGElement;

/** @type {(node: Node) => string | undefined} */
const keyOf = (node) => (isElement(node) ? node.dataset.key : undefined);

/**
 * Makes the children of `shown` like those of `fresh`, which it uses up. An element with `data-keep` leaves its
 * counterpart as it is.
 * @type {(shown: Element, fresh: Element) => void}
 */
export function morph(shown, fresh) {
  const old = [...shown.childNodes];
  const keyed = new Map(old.map((node) => [keyOf(node), node]));
  const unkeyed = old.filter((node) => keyOf(node) === undefined).values();
  const wanted = [...fresh.childNodes].map((node) => {
    const key = keyOf(node);
    const match = key === undefined ? unkeyed.next().value : keyed.get(key);
    keyed.delete(key);
    return match?.nodeName === node.nodeName ? patch(match, node) : node;
  });
  // Removing first means that what stays need not be moved, which would take its focus.
  const kept = new Set(wanted);
  for (const node of old) if (!kept.has(node)) node.remove();
  let next = shown.firstChild;
  for (const node of wanted) {
    if (node === next) next = node.nextSibling;
    else shown.insertBefore(node, next);
  }
}

/** @type {(shown: ChildNode, fresh: ChildNode) => ChildNode} */
function patch(shown, fresh) {
  if (!isElement(shown) || !isElement(fresh)) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return shown;
  }
  if (fresh.hasAttribute("data-keep")) return shown;
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    // Whether a `details` is open is the reader's choice.
    if (name === "open" || value === shown.getAttribute(name)) continue;
    if (name === "style") shown.style.cssText = fresh.style.cssText;
    else if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
  for (const handler of HANDLERS) Reflect.set(shown, handler, fresh[handler]);
  morph(shown, fresh);
  return shown;
}
