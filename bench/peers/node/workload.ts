// The step function. It mirrors harness/workload.py.
import { job, lookUp } from "./job.js";

export type Value = { value: number };
type Step = { name: string; run: () => Value };

function compute(name: string, parents: string[], results: Record<string, Value>): Value {
  const mix = (value: number, parent: string) => (value * 31 + lookUp(results, parent).value) % 1_000_003;
  return { value: parents.reduce(mix, name.charCodeAt(0)) };
}

/** Each step with its parents, which come before it. */
export function stepsOf(shape: string): [string, string[]][] {
  return lookUp(job.shapes, shape).flatMap((level) => Object.entries(level));
}

export function expected(steps: [string, string[]][], input: Value): Value {
  const results: Record<string, Value> = { input };
  let last = input;
  for (const [name, parents] of steps) {
    last = compute(name, parents, results);
    results[name] = last;
  }
  return last;
}

/** Runs a shape level by level, for the engines whose workflows are code. `runLevel` runs its steps in parallel. */
export async function walk(shape: string, input: Value, runLevel: (steps: Step[]) => PromiseLike<Value[]>) {
  const results: Record<string, Value> = { input };
  let last = input;
  for (const level of lookUp(job.shapes, shape)) {
    const steps = Object.entries(level).map(([name, parents]) => ({
      name,
      run: () => compute(name, parents, results),
    }));
    const values = await runLevel(steps);
    for (const [at, { name }] of steps.entries()) {
      last = values[at] as Value;
      results[name] = last;
    }
  }
  return last;
}
