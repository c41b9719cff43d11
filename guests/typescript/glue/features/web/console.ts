/** The rest of `console`. The engine's own methods would print while the code loads, and past the step's log. */

const counts = new Map<string, number>();
const starts = new Map<string, number>();

function logTime(label = "default", ...values: unknown[]): void {
  const start = starts.get(label);
  if (start === undefined) console.warn(`No such label '${label}'`);
  else console.log(`${label}: ${(performance.now() - start).toFixed(3)}ms`, ...values);
}

function heading(...values: unknown[]): void {
  if (values.length > 0) console.log(...values);
}

Object.assign(console, {
  assert(holds: unknown, ...values: unknown[]) {
    if (!holds) console.warn(values.length > 0 ? "Assertion failed:" : "Assertion failed", ...values);
  },
  count(label = "default") {
    counts.set(label, (counts.get(label) ?? 0) + 1);
    console.log(`${label}: ${counts.get(label)}`);
  },
  countReset: (label = "default") => void counts.delete(label),
  dir: (value: unknown) => console.log(value),
  dirxml: heading,
  table: (value: unknown) => console.log(value),
  // A log has lines and no screen, so there is nothing to indent or to clear.
  group: heading,
  groupCollapsed: heading,
  groupEnd() {},
  clear() {},
  time: (label = "default") => void starts.set(label, performance.now()),
  timeLog: logTime,
  timeEnd(label = "default") {
    logTime(label);
    starts.delete(label);
  },
  trace: (...values: unknown[]) => console.error(...values, new Error("Trace")),
});
