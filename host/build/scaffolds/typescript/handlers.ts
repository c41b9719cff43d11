import { defineHandler, PermanentError } from "stepwell";

export const greet = defineHandler("hello.greet", { inputs: { name: "name" } }, ({ name }) => {
  if (typeof name !== "string") throw new PermanentError("the task's context needs a `name`");
  return { greeting: `Hello, ${name}!` };
});
