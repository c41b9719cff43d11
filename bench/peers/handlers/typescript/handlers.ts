import { defineHandler, type StepContext } from "stepwell";

function combine(hash: number, value: number): number {
  return (hash * 31 + value) % 1_000_003;
}

/** Hashes the step's name and its parents' values. The parent `input` is the task's context. */
function digest(context: StepContext): { value: number } {
  let value = context.stepName.charCodeAt(0);
  for (const name of context.getConfig<string[]>("parents") ?? []) {
    const parent = name === "input" ? context.inputData : context.getDependencyResult(name);
    value = combine(value, parent.value);
  }
  return { value };
}

export const mix = defineHandler("mix", {}, ({ context }) => digest(context));

export const ask = defineHandler("ask", {}, ({ context }) => {
  const reply = context.http.post(context.getConfig<string>("service") ?? "", { json: digest(context) });
  reply.raiseForStatus();
  return reply.json();
});

/** The shape `loop`: a call for each name, with the hash of that name and the last answer. */
export const askEach = defineHandler("ask_each", {}, ({ context }) => {
  const service = context.getConfig<string>("service") ?? "";
  let last = context.inputData;
  for (const name of context.getConfig<string[]>("names") ?? []) {
    const reply = context.http.post(service, { json: { value: combine(name.charCodeAt(0), last.value) } });
    reply.raiseForStatus();
    last = reply.json();
  }
  return last;
});
