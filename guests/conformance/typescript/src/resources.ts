/** Handlers that take time, fuel or memory. */

import { defineHandler } from "stepwell";
import * as v from "valibot";
import { sleep, spin } from "./helpers.js";

const Nap = v.object({ nap_ms: v.number() });

async function nap(milliseconds: number) {
  const began = Date.now();
  await sleep(milliseconds);
  return { began, ended: Date.now() };
}

defineHandler("nap", { inputs: Nap }, ({ nap_ms }) => nap(nap_ms));

defineHandler("awaited", { inputs: Nap }, async ({ nap_ms }) => {
  await Promise.all([sleep(nap_ms), sleep(nap_ms)]);
  return { awaited: true };
});

defineHandler("burn", { inputs: { spins: "spins" } }, ({ spins }) => spin(spins));

// Holds memory through a nap.
defineHandler(
  "hold",
  { inputs: v.object({ ...Nap.entries, megabytes: v.number() }) },
  async ({ megabytes, nap_ms }) => {
    const memory = new Uint8Array(megabytes * 2 ** 20).fill(1);
    const times = await nap(nap_ms);
    memory.fill(0, 0, 1);
    return times;
  },
);
