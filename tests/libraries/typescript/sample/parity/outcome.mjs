/** What a snippet gave or threw, as text that does not depend on the engine. */
export async function outcomeOf(snippet) {
  try {
    return show(await snippet());
  } catch (thrown) {
    return `threw ${show(thrown)}`;
  }
}

/** For a snippet that tries several things, of which any may throw. */
export async function each(values, attempt) {
  const outcomes = [];
  for (const value of values) outcomes.push(await outcomeOf(() => attempt(value)));
  return outcomes;
}

/** Park and Miller's generator, so that both sides draw the same inputs. */
export function seeded(seed) {
  let state = seed;
  const below = (limit) => {
    state = (state * 48_271) % (2 ** 31 - 1);
    return state % limit;
  };
  const pick = (values) => values[below(values.length)];
  const times = (length, make) => Array.from({ length }, make);
  return { below, pick, times, text: (alphabet, longest) => times(below(longest + 1), () => pick(alphabet)).join("") };
}

function show(value) {
  if (typeof value === "string") return `'${value}'`;
  if (typeof value !== "object" || value === null) return Object.is(value, -0) ? "-0" : `${String(value)}`;
  // Each engine words its own messages.
  if (value instanceof Error) return value.name;
  if (value instanceof ArrayBuffer) return `ArrayBuffer(${new Uint8Array(value)})`;
  if (ArrayBuffer.isView(value)) return `${value.constructor.name}(${Array.from(value)})`;
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (value instanceof RegExp) return String(value);
  if (Array.isArray(value)) return `[${value.map(show).join("\u241f")}]`;
  if (Symbol.iterator in value) return `${Object.prototype.toString.call(value)}${show([...value])}`;
  const members = Object.keys(value).sort();
  return `{${members.map((name) => `${name}: ${show(value[name])}`).join(", ")}}`;
}
