// Builds elements. A string only ever becomes a text node or an attribute's value, so users' text stays text.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */
/** @typedef {string | number | boolean | null | undefined} Plain */
/**
 * `key` names an element among its siblings, for `morph`. `vars` are CSS custom properties: the content security
 * policy refuses a `style` attribute, but not the same through the object model.
 * @typedef {{
 *   onclick?: (event: Event) => unknown,
 *   onchange?: (event: Event) => unknown,
 *   onsubmit?: (event: Event) => unknown,
 *   vars?: Record<string, string | number>,
 *   [name: string]: Plain | ((event: Event) => unknown) | Record<string, string | number>,
 * }} Attributes
 */

/** @type {<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes?: Attributes, ...children: Child[]) => HTMLElementTagNameMap[Tag]} */
export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @type {<Made extends HTMLElement | SVGElement>(element: Made, attributes: Attributes, children: Child[]) => Made} */
function fill(element, { vars = {}, key, ...attributes }, children) {
  if (key !== undefined) element.dataset.key = String(key);
  for (const [name, value] of Object.entries(vars)) element.style.setProperty(`--${name}`, String(value));
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Reflect.set(element, name, value);
    else if (value === true) element.setAttribute(name, "");
    else if (isPresent(value)) element.setAttribute(name, String(value));
  }
  append(element, children);
  return element;
}

/** @type {(value: unknown) => boolean} */
export const isPresent = (value) => value !== false && value !== null && value !== undefined;

/** @type {(parent: Element, child: Child) => void} */
function append(parent, child) {
  if (Array.isArray(child)) for (const each of child) append(parent, each);
  else if (child instanceof Node) parent.append(child);
  // What is absent keeps a place, so that `morph` still pairs up the siblings after it.
  else parent.append(isPresent(child) ? String(child) : "");
}
