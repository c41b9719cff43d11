/** Handlers that report what they are given. */

import { defineHandler } from "stepwell";

defineHandler("echo", {}, ({ context }) => context.inputData);

// The names that it is offered, and what it gets for each name in `ask`.
defineHandler("ancestors", {}, ({ context }) => {
  const asked = context.getConfig<string[]>("ask") ?? [];
  return {
    names: context.getDependencyResultKeys(),
    results: Object.fromEntries(asked.map((step) => [step, context.getDependencyResult(step)])),
  };
});

defineHandler("describe", {}, ({ context }) => {
  context.setMetadata("note", "from the handler");
  return {
    task_uuid: context.taskUuid,
    step_uuid: context.stepUuid,
    correlation_id: context.correlationId,
    step_name: context.stepName,
    handler_name: context.handlerName,
    attempt: context.attempt,
    max_attempts: context.maxAttempts,
    config: context.stepConfig,
  };
});

defineHandler("speak", { inputs: { message: "message" } }, ({ message, context }) => {
  context.logger.warn(message);
  console.log(message);
  console.error(message);
});

let runs = 0;
// JavaScript has no generator objects; the nearest thing is the function, taken while the code loads.
const { random: randomAtImport } = Math;

// What would give away a reused instance.
defineHandler("fresh", {}, () => ({
  earlier_runs: runs++,
  random: Math.floor(Math.random() * 2 ** 53),
  random_at_import: Math.floor(randomAtImport() * 2 ** 53),
}));
