import { defineHandler, PermanentError } from "stepwell";

declare const process: { env: Record<string, string | undefined> };

defineHandler("read_env", { inputs: { names: "names" } }, ({ names }) =>
  names.map((name: string) => process.env[name] ?? null),
);

defineHandler("worldly", { inputs: { url: "url" }, depends: { before: "before" } }, ({ url, before, context }) => {
  const seen = JSON.stringify({
    time: Date.now(),
    random: Math.random(),
    before,
    http: context.http.get(url, { headers: { Authorization: `Bearer ${context.secret("pay_key")}` } }).text(),
    row: context.sql("shop").query("select random()::text as drawn")[0],
    file: context.files.readText("/imports/é.txt"),
  });
  context.logger.info(seen);
  console.log("printed");
  throw new PermanentError(seen);
});
