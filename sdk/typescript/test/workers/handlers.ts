/** Handlers that block their event loop or leave errors to their process, and so run in the command. */

import { defineHandler } from "../../src/index.js";

defineHandler("spin", {}, ({ context }) => {
  context.stream("began", 1);
  while (!context.cancelled);
});

defineHandler("save", {}, ({ context }) => {
  context.saveCheckpoint({ cursor: context.checkpointCursor + 1n, itemsProcessed: 2, accumulatedResults: [1] });
  return "saved";
});

defineHandler("save_for_ever", {}, async ({ context }) => {
  for (let cursor = 0; ; cursor++) {
    context.saveCheckpoint({ cursor });
    await context.sleep(5);
  }
});

defineHandler("get", { inputs: { url: "url" } }, ({ url, context }) => context.http.get(url).raiseForStatus().json());

defineHandler("flood", {}, ({ context }) => {
  for (let index = 0; index < 200; index++) context.stream("part", [index, "x".repeat(50_000)]);
});

defineHandler("stray", {}, () => {
  console.log("%s is printed", "this");
  void Promise.reject(new Error("nothing awaits this"));
  return new Promise(() => {
    setTimeout(() => {
      throw new RangeError("in a timer");
    });
  });
});

defineHandler("sleep", {}, ({ context }) => context.sleep(3_600_000));
