// The measuring loop of DBOS, Restate and Stepwell. harness/measure.py mirrors it for Temporal.
import { job, type Load, lookUp, type Row } from "./job.js";
import { expected, service, stepsOf, type Value } from "./workload.js";

type Submit = (shape: string, input: Value) => Promise<Value | undefined>;

// Each task has an input of its own, so that none is a duplicate.
let nextInput = 0;

/** Returns each task's milliseconds, and the seconds until the last result. */
export async function drive(submit: Submit, shape: string, load: Load): Promise<[number[], number]> {
  const steps = stepsOf(shape);
  const samples: number[] = [];
  let tickets = load.tasks ?? Number.POSITIVE_INFINITY;
  const began = performance.now();
  const elapsed = () => (performance.now() - began) / 1000;

  async function lane(): Promise<void> {
    while (tickets-- > 0 && elapsed() < load.seconds) {
      const input = { value: nextInput++ };
      const submitted = performance.now();
      const result = await submit(shape, input);
      samples.push(performance.now() - submitted);
      if (result?.value !== expected(shape, steps, input).value) {
        throw new Error(`${shape}: wrong result ${JSON.stringify(result)} for ${input.value}`);
      }
    }
  }

  await Promise.all(Array.from({ length: load.in_flight }, lane));
  return [samples, elapsed()];
}

function percentile(samples: number[], fraction: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * fraction) - 1] as number;
}

export async function measure(submit: Submit): Promise<Record<string, Row>> {
  const shapes = Object.keys(job.shapes);
  for (const shape of shapes) await drive(submit, shape, job.loads.warm_up);
  // All latencies come first, so that nothing left from a run at full load is in them.
  const latencies: Record<string, number[]> = {};
  for (const shape of shapes) {
    await drive(submit, shape, job.loads.settle);
    [latencies[shape]] = await drive(submit, shape, job.loads.latency);
  }
  const rows: Record<string, Row> = {};
  for (const shape of shapes) {
    const [done, seconds] = await drive(submit, shape, job.loads.rate);
    const samples = lookUp(latencies, shape);
    rows[shape] = {
      p50_ms: percentile(samples, 0.5),
      p95_ms: percentile(samples, 0.95),
      latency_tasks: samples.length,
      steps_per_s: (done.length * stepsOf(shape).length) / seconds,
      rate_tasks: done.length,
    };
  }
  service.close();
  return rows;
}
