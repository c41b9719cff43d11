import assert from "node:assert/strict";
import { test } from "node:test";
import { defineHandler, SqlError } from "../src/index.js";
import { Database } from "../src/sql/database.js";
import { writeParameters } from "../src/sql/values.js";
import { type FakeRows, FakeStep } from "../src/testing.js";

const answering = (columns: object[], rows: string) =>
  new Database({ runSql: () => `{"columns":${JSON.stringify(columns)},"rows":${rows},"count":1}` }, "shop");

function scripted(script: Record<string, FakeRows> = {}) {
  const step = new FakeStep({ sql: { shop: { insert: { count: 2 }, ...script } } });
  return { step, shop: step.context().sql("shop"), ran: () => step.statements.map(({ statement }) => statement) };
}

const EVERY_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => byte);
const VALUES: [type: string, wire: string, value: unknown][] = [
  ["bool", "true", true],
  ["int8", "9007199254740991", Number.MAX_SAFE_INTEGER],
  ["int8", "-9223372036854775808", -(2n ** 63n)],
  [
    "int8[]",
    "[[1,null],[9007199254740993,4]]",
    [
      [1, null],
      [9007199254740993n, 4],
    ],
  ],
  ["float8", "0.1", 0.1],
  ["float8", "-0", -0],
  ["float8", "1e+300", 1e300],
  ["float8", "null", null],
  ["float4", '"NaN"', Number.NaN],
  ["float8[]", '[["Infinity","-Infinity",null]]', [[Infinity, -Infinity, null]]],
  ["numeric", '"12345678901234567890.1000"', "12345678901234567890.1000"],
  ["numeric[]", '["NaN"]', ["NaN"]],
  ["text", '"NaN"', "NaN"],
  ["text[]", '["\\\\x00"]', ["\\x00"]],
  ["timestamptz", '"2026-01-02T03:04:05.678901Z"', "2026-01-02T03:04:05.678901Z"],
  ["date", '"infinity"', "infinity"],
  ["interval", '"P1M2DT3S"', "P1M2DT3S"],
  ["jsonb", '{"id":9007199254740993,"a":["NaN",null]}', { id: 9007199254740993n, a: ["NaN", null] }],
  ["bytea", `"\\\\x${Buffer.from(EVERY_BYTE).toString("hex")}"`, EVERY_BYTE],
  ["bytea[]", '["\\\\x",null,"\\\\xff"]', [Uint8Array.of(), null, Uint8Array.of(255)]],
  ["bytea[]", "[]", []],
];

for (const [type, wire, value] of VALUES) {
  test(`${type} ${wire.slice(0, 40)} is read, and goes back unchanged`, () => {
    assert.deepEqual(answering([{ name: "v", type }], `[[${wire}]]`).query("select"), [{ v: value }]);
    assert.equal(writeParameters([value]), `[${wire}]`);
  });
}

test("a Date and a part of a buffer are parameters too", () => {
  const written = writeParameters([[new Date(5)], EVERY_BYTE.subarray(1, 3)]);
  assert.equal(written, '[["1970-01-01T00:00:00.005Z"],"\\\\x0102"]');
});

test("a parameter that has no SQL value is refused by its number", () => {
  const loop: unknown[] = [];
  loop.push(loop);
  for (const value of [undefined, [undefined], new Date(Number.NaN), new Map(), () => 1, { a: Number.NaN }, loop]) {
    assert.throws(() => writeParameters([1, value]), { type: "validation_error", message: /parameter \$2/ });
  }
});

test("any name can be a column's, but only once", () => {
  const column = { name: "__proto__", type: "int4" };
  assert.deepEqual(Object.entries(answering([column], "[[1]]").query("select")[0] ?? {}), [["__proto__", 1]]);
  assert.throws(() => answering([column, column], "[]").query("select"), { type: "sql_error", message: /rename one/ });
  assert.equal(answering([column, column], "[[1,1]]").execute("select"), 1);
});

test("the fake gives scripted rows and faults, and shows the parameters", () => {
  const rows = [{ id: 2n ** 60n, photo: Uint8Array.of(1), ratio: Number.NaN }];
  const { step, shop } = scripted({ select: { rows }, "insert into full": { fault: { code: "23505" } } });
  assert.deepEqual([shop.query("select $1", 7), shop.execute("insert into roomy")], [rows, 2]);
  assert.deepEqual(step.statements[0], { database: "shop", statement: "select $1", parameters: [7] });
  assert.throws(() => shop.execute("insert into full"), { name: "SqlError", code: "23505", retryable: false });
  assert.throws(() => shop.execute("delete"), { type: "capability_denied", message: /sql\.shop/ });
});

test("a transaction commits when its work ends and rolls back when it throws, awaited or not", async () => {
  const { shop, ran } = scripted();
  const later = (statement: string) => Promise.resolve().then(() => shop.execute(statement));
  assert.equal(
    shop.transaction((inside) => inside.execute("insert")),
    2,
  );
  assert.throws(() => shop.transaction(() => assert.fail("now")), /now/);
  assert.equal(await shop.transaction(() => later("insert")), 2);
  await assert.rejects(
    shop.transaction(() => later("insert").then(() => assert.fail("later"))),
    /later/,
  );
  assert.equal(ran().join(" "), "begin insert commit begin rollback begin insert commit begin insert rollback");
});

test("a failed commit is reported, and a failed rollback hides nothing", () => {
  const { shop } = scripted({
    commit: { fault: { code: "40001", retryable: true } },
    rollback: { fault: { code: "08006" } },
  });
  assert.throws(() => shop.transaction(() => 1), { code: "40001", retryable: true });
  assert.throws(() => shop.transaction(() => assert.fail("first")), /first/);
});

test("a nested transaction is a savepoint, and one that overlaps is refused", () => {
  const { shop, ran } = scripted({ update: { fault: { code: "23505" } } });
  shop.transaction((outer) => {
    assert.throws(() => outer.transaction((inner) => inner.execute("update")), SqlError);
    assert.throws(() => shop.transaction(() => 1), /already open/);
  });
  const point = "savepoint stepwell_1";
  assert.deepEqual(ran(), ["begin", point, "update", `rollback to ${point}`, `release ${point}`, "commit"]);
});

test("the fake refuses a checkpoint in a transaction, as the host does", async () => {
  const saves = defineHandler("saves", {}, ({ context }) =>
    context.sql("shop").transaction(() => context.saveCheckpoint({ cursor: 1 })),
  );
  await assert.rejects(scripted().step.run(saves), { retryable: false, message: /commit first/ });
});
