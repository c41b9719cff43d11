/** Scripted databases, and the statements that they were given. */

import { parseJson, type Unchecked } from "../json.js";
import type { Row } from "../sql/database.js";
import { writeValue } from "../sql/values.js";
import { type FakeFault, Player, refuse, type Script } from "./script.js";

/** Rows, a count (that of the rows by default), or a fault, which is final by default. */
export interface FakeRows {
  rows?: Row[];
  count?: number;
  fault?: FakeFault;
}

export interface SentStatement {
  database: string;
  statement: string;
  /** As they travel: bytes, dates and non-finite numbers are strings. */
  parameters: Unchecked[];
}

const BEGINS = /^\s*(begin|start transaction)\b/i;
const ENDS = /^\s*(commit|end|rollback)\s*;?\s*$/i;
const SAVEPOINT = /^\s*(savepoint|release|rollback to)\b/i;

export class FakeSql {
  readonly statements: SentStatement[] = [];
  /** The databases on which a transaction is open. */
  readonly inTransaction = new Set<string>();
  readonly #players: Map<string, Player<FakeRows>>;

  constructor(scripts: Record<string, Script<FakeRows>> = {}) {
    this.#players = new Map(Object.entries(scripts).map(([database, script]) => [database, new Player(script)]));
  }

  run(database: string, statement: string, parameters: string, deny: (message: string) => never): string {
    const player = this.#players.get(database) ?? deny(`add the database \`${database}\` to the test's \`sql\``);
    this.statements.push({ database, statement, parameters: parseJson(parameters) });
    if (BEGINS.test(statement)) this.inTransaction.add(database);
    if (ENDS.test(statement)) this.inTransaction.delete(database);

    const isControl = [BEGINS, ENDS, SAVEPOINT].some((form) => form.test(statement));
    const answer = isControl
      ? (player.next((key) => key === statement) ?? {})
      : player.next((key) => statement.includes(key));
    const remedy = `add an answer for "${statement}" to the test's \`sql.${database}\``;
    const { rows = [], count = rows.length, fault } = answer ?? deny(remedy);
    if (fault) refuse({ message: fault.code, retryable: false, ...fault });
    return writeAnswer(rows, count);
  }
}

function writeAnswer(rows: Row[], count: number): string {
  const names = [...new Set(rows.flatMap(Object.keys))];
  const columns = names.map((name) => ({ name, type: typeOf(rows.map((row) => row[name])) }));
  const cells = rows.map((row) => names.map((name) => row[name] ?? null));
  return `{"columns":${JSON.stringify(columns)},"rows":${writeValue(cells, "the test's rows")},"count":${count}}`;
}

/** Only the types that change how a value is read need their right names. */
function typeOf(column: unknown[]): string {
  const values: unknown[] = column.flat(7);
  if (values.some((value) => value instanceof Uint8Array)) return "bytea";
  return values.some((value) => typeof value === "number" && !Number.isFinite(value)) ? "float8" : "jsonb";
}
