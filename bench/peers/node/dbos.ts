// DBOS is a library: workflows start in this process, and it commits their steps to PostgreSQL.
import { DBOS } from "@dbos-inc/dbos-sdk";
import { option, versionOf, writeReport } from "./job.js";
import { measure } from "./measure.js";
import { LOOP, loop, type Value, walk } from "./workload.js";

const dag = DBOS.registerWorkflow(
  (shape: string, input: Value) =>
    walk(shape, input, async (steps) => {
      // DBOS asks for `allSettled` in place of `all`.
      const outcomes = await Promise.allSettled(
        steps.map(({ name, run }) => DBOS.runStep(async () => run(), { name })),
      );
      return outcomes.map((outcome) => {
        if (outcome.status === "rejected") throw outcome.reason;
        return outcome.value;
      });
    }),
  { name: "dag" },
);

const calls = DBOS.registerWorkflow(
  (input: Value) => loop(input, ({ name, run }) => DBOS.runStep(async () => run(), { name })),
  { name: LOOP },
);

DBOS.setConfig({
  name: "peers",
  systemDatabaseUrl: option("postgres_url"),
  enableOTLP: false,
  tracingEnabled: false,
  logLevel: "warn",
});
await DBOS.launch();
try {
  writeReport({
    version: `dbos-sdk ${versionOf("@dbos-inc/dbos-sdk")}, Node ${process.versions.node}`,
    durability: "a PostgreSQL commit per step",
    rows: await measure((shape, input) => (shape === LOOP ? calls(input) : dag(shape, input))),
  });
} finally {
  await DBOS.shutdown();
}
