/** The engine is built without Unicode's tables, so `\p{Letter}` and its like are spelled out as ranges. */

import stringProperties from "table:string-properties";
import properties from "table:unicode-properties";
import { leftOut } from "../absent.js";
import { define } from "../define.js";

const END_OF_UNICODE = 0x110000;
const PREFIXES: Record<string, string> = { General_Category: "gc", Script: "sc", Script_Extensions: "scx" };
const PIECE = /\\([pP])\{([\w=]+)\}|\\.|[[\]]/gs;

const EngineRegExp = RegExp;
const expansions = new Map<string, string>();

/** The bundler turns each literal that may have a property into a call of this. */
function create(pattern: unknown, flags: unknown, newTarget: typeof RegExp): RegExp {
  const wasExpanded = pattern instanceof EngineRegExp && Object.hasOwn(pattern, "source");
  if (wasExpanded) return create(pattern.source, flags ?? pattern.flags, newTarget);
  const mayHaveProperty = typeof pattern === "string" && typeof flags === "string" && pattern.includes("{");
  const expanded = mayHaveProperty && /[uv]/.test(flags) ? expand(pattern, flags.includes("v")) : pattern;
  const made = Reflect.construct(EngineRegExp, [expanded, flags], newTarget);
  return expanded === pattern ? made : Object.defineProperty(made, "source", { value: escapeSlashes(String(pattern)) });
}

function escapeSlashes(pattern: string): string {
  return pattern.replace(/\\.|\[(?:\\.|[^\]\\])*\]|\//gs, (piece) => (piece === "/" ? "\\/" : piece));
}

function expand(pattern: string, classesNest: boolean): string {
  const key = `${classesNest} ${pattern}`;
  let isInClass = false;
  const expanded =
    expansions.get(key) ??
    pattern.replace(PIECE, (piece, letter?: string, name = "") => {
      if (piece === "[" || piece === "]") isInClass = piece === "[";
      if (!letter) return piece;
      if (!properties) throw missing(piece);
      const ranges = rangesOf(name, letter === "P");
      if (ranges !== undefined) return isInClass && !classesNest ? ranges : `[${ranges}]`;
      // The engine says what is wrong with any other.
      if (!classesNest || letter === "P" || !/^RGI_|^Basic_Emoji$|^Emoji_Keycap_Sequence$/.test(name)) return piece;
      if (!stringProperties[name]) throw missing(piece);
      return stringProperties[name];
    });
  if (expanded !== pattern) expansions.set(key, expanded);
  return expanded;
}

function missing(property: string): SyntaxError {
  return new SyntaxError(leftOut(`\`${property}\``, "include", property));
}

function rangesOf(name: string, isNegated: boolean): string | undefined {
  const spellings = name.includes("=") ? [name.replace(/^\w+/, (key) => PREFIXES[key] ?? key)] : [`gc=${name}`, name];
  const line = spellings.map((spelling) => properties.indexOf(` ${spelling} `)).find((index) => index >= 0);
  if (line === undefined) return undefined;

  const edges: number[] = [];
  const distances = properties.slice(properties.indexOf(":", line) + 1, properties.indexOf("\n", line));
  for (const distance of distances.split(",")) edges.push((edges.at(-1) ?? 0) + Number.parseInt(distance, 36));
  const bounds = isNegated ? [0, ...edges, END_OF_UNICODE] : edges;
  let ranges = "";
  for (let index = 0; index + 1 < bounds.length; index += 2) {
    const [start, end] = [bounds[index] as number, bounds[index + 1] as number];
    if (start < end) ranges += `\\u{${start.toString(16)}}-\\u{${(end - 1).toString(16)}}`;
  }
  return ranges;
}

const WithProperties: typeof RegExp = new Proxy(EngineRegExp, {
  apply: (_, __, [pattern, flags]) =>
    pattern instanceof EngineRegExp && flags === undefined ? pattern : create(pattern, flags, EngineRegExp),
  construct: (_, [pattern, flags], newTarget) =>
    create(pattern, flags, newTarget === WithProperties ? EngineRegExp : (newTarget as typeof RegExp)),
});

define(globalThis, { RegExp: WithProperties });
// Code tells a regular expression by `value.constructor === RegExp`.
define(EngineRegExp.prototype, { constructor: WithProperties });
