// The step function. It mirrors harness/workload.py.
import { Client } from "./client.js";
import { job, lookUp } from "./job.js";

export type Value = { value: number };
type Step = { name: string; run: () => Value | Promise<Value> };

export const CALLS = "calls";
export const LOOP = "loop";
export const WITH_SERVICE = [CALLS, LOOP];

export const service = new Client(job.service_port);

export function answer(asked: Value): Value {
  return { value: asked.value + 1 };
}

function compute(name: string, parents: string[], results: Record<string, Value>): Value {
  const mix = (value: number, parent: string) => (value * 31 + lookUp(results, parent).value) % 1_000_003;
  return { value: parents.reduce(mix, name.charCodeAt(0)) };
}

/** Each step with its parents, which come before it. */
export function stepsOf(shape: string): [string, string[]][] {
  return lookUp(job.shapes, shape).flatMap((level) => Object.entries(level));
}

export function expected(shape: string, steps: [string, string[]][], input: Value): Value {
  const results: Record<string, Value> = { input };
  let last = input;
  for (const [name, parents] of steps) {
    const value = compute(name, parents, results);
    last = WITH_SERVICE.includes(shape) ? answer(value) : value;
    results[name] = last;
  }
  return last;
}

/** Runs the shape `loop` as plain code, so that no engine pays for a way to await several steps. */
export async function loop(input: Value, runStep: (step: Step) => PromiseLike<Value>): Promise<Value> {
  let last = input;
  for (const [name] of stepsOf(LOOP)) {
    const value = compute(name, ["last"], { last });
    last = await runStep({ name, run: () => service.post<Value>("/", value) });
  }
  return last;
}

/** Runs any other shape level by level, for the engines whose workflows are code. `runLevel` runs its steps in parallel. */
export async function walk(shape: string, input: Value, runLevel: (steps: Step[]) => PromiseLike<Value[]>) {
  const results: Record<string, Value> = { input };
  let last = input;
  for (const level of lookUp(job.shapes, shape)) {
    const steps = Object.entries(level).map(([name, parents]) => ({
      name,
      run: () => {
        const value = compute(name, parents, results);
        return shape === CALLS ? service.post<Value>("/", value) : value;
      },
    }));
    const values = await runLevel(steps);
    for (const [at, { name }] of steps.entries()) {
      last = values[at] as Value;
      results[name] = last;
    }
  }
  return last;
}
