import { defineHandler, type StepContext } from "stepwell";
import * as v from "valibot";

/** The `value` of each step that `from` lists, where `input` is the task's context. */
function operands(context: StepContext): number[] {
  const steps = context.getConfig<string[]>("from") ?? [];
  return steps.map((step) => (step === "input" ? context.inputData : context.getDependencyResult(step)).value);
}

function operand(context: StepContext): number {
  return operands(context)[0] ?? Number.NaN;
}

defineHandler("square", {}, ({ context }) => ({ value: BigInt(operand(context)) ** 2n }));

defineHandler("add", {}, ({ context }) => ({ value: operand(context) + context.getConfig("by") }));

defineHandler("multiply", {}, ({ context }) => ({ value: operand(context) * context.getConfig("by") }));

defineHandler("mean", {}, ({ context }) => {
  const values = operands(context);
  return { value: values.reduce((sum, value) => sum + value, 0) / values.length };
});

// The benchmark's step: a hash of its name and its parents' values.
defineHandler("mix", {}, ({ context }) => ({
  value: operands(context).reduce((hash, value) => (hash * 31 + value) % 1_000_003, context.stepName.charCodeAt(0)),
}));

const Integer = v.union([v.bigint(), v.pipe(v.number(), v.integer())]);

defineHandler("increment", { inputs: v.object({ value: Integer }) }, ({ value }) => ({ value: BigInt(value) + 1n }));
