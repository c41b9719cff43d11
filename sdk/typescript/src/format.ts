/** Turns the arguments of a logging call into text, much as Node's `console` does. */

import type { Host } from "./host.js";

type Tracer = Pick<Host, "backtrace">;

const DEEPEST_SHOWN = 6;

export function formatLine(values: readonly unknown[], tracer: Tracer): string {
  const show = (value: unknown) => (typeof value === "string" ? value : inspect(value, tracer, []));
  const [first, ...rest] = values;
  if (typeof first !== "string" || rest.length === 0) return values.map(show).join(" ");
  const filled = first.replace(/%[sdifjoO%]/g, (placeholder) => {
    if (placeholder === "%%") return "%";
    return rest.length > 0 ? show(rest.shift()) : placeholder;
  });
  return [filled, ...rest.map(show)].join(" ");
}

/** A subclass that sets no `name` inherits `Error`, so the class itself is asked first. */
export function className(error: Error): string {
  const name = error.constructor?.name;
  return name && name !== "Error" ? name : String(error.name);
}

function inspect(value: unknown, tracer: Tracer, enclosing: readonly object[]): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "function") return `[Function ${value.name || "(anonymous)"}]`;
  if (typeof value !== "object" || value === null) return String(value);
  if (enclosing.includes(value)) return "[Circular]";
  if (enclosing.length >= DEEPEST_SHOWN) return "[…]";
  if (value instanceof Error) {
    return [`${className(value)}: ${value.message}`, tracer.backtrace(value)].filter(Boolean).join("\n");
  }
  if (value instanceof RegExp) return String(value);

  const show = (member: unknown) => inspect(member, tracer, [...enclosing, value]);
  if ("toJSON" in value && typeof value.toJSON === "function") return show(value.toJSON());
  if (Array.isArray(value)) return `[${value.map(show).join(", ")}]`;
  const name = value.constructor?.name ?? "Object";
  let members: string[];
  if (value instanceof Map) members = Array.from(value, ([key, member]) => `${show(key)} => ${show(member)}`);
  else if (value instanceof Set) members = Array.from(value, show);
  else members = Object.entries(value).map(([key, member]) => `${key}: ${show(member)}`);
  return `${name === "Object" ? "" : `${name} `}${members.length > 0 ? `{ ${members.join(", ")} }` : "{}"}`;
}
