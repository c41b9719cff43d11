// What the harness asks of an entry, and what it gets back. harness/job.py documents the types.
import { readFileSync, writeFileSync } from "node:fs";

export type Shape = Record<string, string[]>[];
export type Load = { in_flight: number; tasks: number | null; seconds: number };
export type Row = { p50_ms: number; p95_ms: number; latency_tasks: number; steps_per_s: number; rate_tasks: number };

type Job = {
  shapes: Record<string, Shape>;
  loads: Record<"warm_up" | "settle" | "latency" | "rate", Load>;
  ports: [number, number, number, number];
  service_port: number;
  options: Record<string, string>;
};
type Report = {
  version: string;
  durability: string;
  rows: Record<string, Row>;
  memory?: { idle_mb: number; peak_mb: number; idle_pss_mb: number; end_pss_mb: number };
};

export const job: Job = JSON.parse(readFileSync("job.json", "utf8"));

export function lookUp<T>(table: Record<string, T>, name: string): T {
  const found = table[name];
  if (found === undefined) throw new Error(`there is no \`${name}\``);
  return found;
}

export function option(name: string): string {
  return lookUp(job.options, name);
}

export function versionOf(name: string): string {
  return JSON.parse(readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url), "utf8")).version;
}

export function writeReport(report: Report): void {
  writeFileSync("report.json", JSON.stringify(report));
}
