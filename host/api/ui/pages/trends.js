// The overview's four charts, and their figures as a table.

import { h } from "../core/dom.js";
import { compact, count, dayAndMinute, duration, minute, second } from "../core/format.js";
import { chart, legend } from "../widgets/chart.js";
import { card, table } from "../widgets/panels.js";

/** @import { Bucket, Timeline } from "../bodies.js" */
/** @import { Child } from "../core/dom.js" */
/** @import { Series } from "../widgets/chart.js" */

/** @type {(ms: number | null | undefined) => string} */
const latency = (ms) => (typeof ms === "number" ? duration(ms) : "–");

/** @type {(timeline: Timeline) => Child} */
export function trends({ buckets, bucket_seconds, totals }) {
  const spellTime = bucket_seconds < 60 ? second : bucket_seconds < 3600 ? minute : dayAndMinute;
  const times = buckets.map((bucket) => spellTime(bucket.at));
  const per = `per ${duration(bucket_seconds * 1000).replace(/^1 min$/, "minute")}`;

  /** @type {(label: string, field: Exclude<keyof Bucket, "at">, shape: Series["shape"], tone: Series["tone"]) => Series} */
  const series = (label, field, shape, tone) => ({
    label,
    shape,
    tone,
    values: buckets.map((bucket) => bucket[field]),
  });

  /** @type {(title: string, figure: string, meaning: string, spell: (value: number) => string, ...all: Series[]) => Element} */
  const panel = (title, figure, meaning, spell, ...all) =>
    card(title, legend(all), h("p", { class: "figure" }, h("strong", {}, figure), meaning), chart(times, all, spell));

  const { completed, failed, median_ms, p95_ms } = totals;
  const failedShare = Number(((100 * failed) / Math.max(1, completed + failed)).toFixed(1));

  const charts = [
    panel(
      "Throughput",
      count(completed),
      `tasks completed, shown ${per}`,
      compact,
      series("Completed", "completed", "bars", "accent"),
      series("Created", "created", "dashes", "idle"),
    ),
    panel(
      "Latency",
      latency(median_ms),
      median_ms === null ? "no task has completed" : `median from creation to end; 95% took up to ${latency(p95_ms)}`,
      duration,
      series("Median", "median_ms", "line", "accent"),
      series("95th percentile", "p95_ms", "dashes", "wait"),
    ),
    panel(
      "Failures",
      count(failed),
      `tasks are blocked or have failed, or ${failedShare}%`,
      compact,
      series("Blocked or failed", "failed", "bars", "bad"),
    ),
    panel(
      "Backlog",
      count(buckets.at(-1)?.backlog ?? 0),
      "tasks have not ended",
      compact,
      series("Not ended", "backlog", "area", "busy"),
    ),
  ];
  const figures = table(buckets.toReversed(), (bucket) => bucket.at, [
    ["From", (bucket) => spellTime(bucket.at)],
    ["Created", (bucket) => count(bucket.created), "number"],
    ["Completed", (bucket) => count(bucket.completed), "number"],
    ["Blocked or failed", (bucket) => count(bucket.failed), "number"],
    ["Median", (bucket) => latency(bucket.median_ms), "number"],
    ["95th percentile", (bucket) => latency(bucket.p95_ms), "number"],
    ["Backlog", (bucket) => count(bucket.backlog), "number"],
  ]);
  return [
    h("div", { class: "columns charts" }, charts),
    h("details", {}, h("summary", {}, "The charts as a table"), h("div", { class: "card" }, figures)),
  ];
}
