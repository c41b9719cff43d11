import { type Database, defineHandler, PermanentError } from "stepwell";

defineHandler("sql_run", {}, ({ context }) => {
  const statements = context.getInputOr<[string, unknown[]?][]>("statements", []);
  const work = (shop: Database) => {
    const counts = statements.map(([statement, parameters = []]) => shop.execute(statement, ...parameters));
    if (context.getInput("then") === "fail") throw new PermanentError("failed as asked");
    if (context.getInput("then") === "checkpoint") context.saveCheckpoint({ cursor: 1 });
    return counts;
  };
  const shop = context.sql("shop");
  return context.getInput("transaction") ? shop.transaction(work) : work(shop);
});

defineHandler(
  "sql_round_trip",
  { inputs: { select: "select", compare: "compare" } },
  ({ select, compare, context }) => {
    const shop = context.sql("shop");
    const [row = {}] = shop.query(select);
    return shop.query(compare, ...Object.values(row))[0];
  },
);
