import { defineHandler, PermanentError } from "stepwell";

type Sale = { region: string; cents: number };
type Share = { region: string; percent: number };

export const parse = defineHandler("report.parse", { inputs: { csv: "csv" } }, ({ csv }: { csv: string }) => {
  const [, ...rows] = csv.trim().split(/\r?\n/);
  const sales = rows.map((row): Sale => {
    const [, region, cents] = /^([^,]+),(\d+)$/.exec(row) ?? [];
    if (!region) throw new PermanentError(`the row "${row}" is not a region and a number of cents`);
    return { region, cents: Number(cents) };
  });
  return { sales };
});

export const total = defineHandler("report.total", { depends: { parsed: "parse" } }, ({ parsed }) => {
  const sales: Sale[] = parsed.sales;
  const totals = new Map<string, number>();
  for (const { region, cents } of sales) totals.set(region, (totals.get(region) ?? 0) + cents);
  return { cents_by_region: Object.fromEntries(totals) };
});

export const rank = defineHandler("report.rank", { depends: { totalled: "total" } }, ({ totalled }) => {
  const totals = Object.entries<number>(totalled.cents_by_region);
  const whole = totals.reduce((sum, [, cents]) => sum + cents, 0);
  const ranking = totals
    .sort(([region, cents], [otherRegion, otherCents]) => otherCents - cents || (region < otherRegion ? -1 : 1))
    .map(([region, cents]): Share => ({ region, percent: whole && Math.floor((cents * 100) / whole) }));
  return { ranking };
});

export const render = defineHandler("report.render", { depends: { ranked: "rank" } }, ({ ranked }) => {
  const ranking: Share[] = ranked.ranking;
  return { text: ranking.map(({ region, percent }, index) => `${index + 1}. ${region} ${percent}%`).join("\n") };
});
