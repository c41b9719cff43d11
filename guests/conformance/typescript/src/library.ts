/** Everyday work, by the language's own library where it has one and by npm packages where it has not. */

import { Decimal } from "decimal.js";
import moment from "moment-timezone";
import Papa from "papaparse";
import { defineHandler } from "stepwell";
import * as v from "valibot";

const Request = v.object({ csv: v.string(), date: v.string(), zone: v.string(), text: v.string() });

async function sha256(text: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

defineHandler("library", { inputs: Request }, async ({ csv, date, zone, text }) => {
  const rows = Papa.parse<{ name: string; price: string }>(csv, { header: true, skipEmptyLines: true }).data;
  const names = rows.map(({ name }) => name);
  const dayLater = new Date(Date.parse(date) + 24 * 60 * 60 * 1000);
  return {
    names,
    total: Decimal.sum(0, ...rows.map(({ price }) => price)).toFixed(2),
    next_day: dayLater.toISOString().slice(0, 10),
    local: moment(dayLater).tz(zone).format(),
    codes: text.match(/\p{Lu}-\d+/gu) ?? [],
    sha256: await sha256(text),
    uuid: crypto.randomUUID(),
    json: JSON.parse(JSON.stringify(names)),
  };
});
