import { defineHandler, type StepContext } from "stepwell";

/** Hashes the step's name and its parents' values. The parent `input` is the task's context. */
function digest(context: StepContext): { value: number } {
  let value = context.stepName.charCodeAt(0);
  for (const name of context.getConfig<string[]>("parents") ?? []) {
    const parent = name === "input" ? context.inputData : context.getDependencyResult(name);
    value = (value * 31 + parent.value) % 1_000_003;
  }
  return { value };
}

export const mix = defineHandler("mix", {}, ({ context }) => digest(context));

export const ask = defineHandler("ask", {}, ({ context }) => {
  const reply = context.http.post(context.getConfig<string>("service") ?? "", { json: digest(context) });
  reply.raiseForStatus();
  return reply.json();
});
