import { validationError } from "../errors.js";
import { faultOf, type Host } from "../host.js";
import { parseJson, type Unchecked } from "../json.js";
import { SqlError } from "./error.js";
import { readerOf, writeParameters } from "./values.js";

export type Row = Record<string, Unchecked>;

interface Answer {
  columns: { name: string; type: string }[];
  rows: unknown[][];
  count: number;
}

const AMBIGUOUS_COLUMN = "42702";

/** The run's session on one of the step's `capabilities.sql`. Every call is synchronous. */
export class Database {
  readonly name: string;
  readonly #host: Pick<Host, "runSql">;
  /** How many transactions and savepoints surround this handle. */
  readonly #depth: number;
  #hasOpenTransaction = false;

  constructor(host: Pick<Host, "runSql">, name: string, depth = 0) {
    this.name = name;
    this.#host = host;
    this.#depth = depth;
  }

  /** Runs one statement with `$1`, `$2` and so on, and gives the number of rows that it changed or returned. */
  execute(statement: string, ...parameters: unknown[]): number {
    return this.#run(statement, parameters).count;
  }

  /** Runs one statement, and gives its rows by column name. */
  query<T = Row>(statement: string, ...parameters: unknown[]): T[] {
    const { columns, rows } = this.#run(statement, parameters);
    const repeated = columns.find(({ name }, index) => columns.findIndex((other) => other.name === name) < index);
    if (repeated) {
      const message = `two columns are named \`${repeated.name}\`; rename one with \`as\``;
      throw new SqlError({ code: AMBIGUOUS_COLUMN, message, retryable: false });
    }
    const fields = columns.map(({ name, type }) => ({ name, read: readerOf(type) }));
    const toRow = (row: unknown[]) => fields.map(({ name, read }, at) => [name, read ? read(row[at]) : row[at]]);
    return rows.map((row) => Object.fromEntries(toRow(row)));
  }

  /**
   * Commits when `work` returns and rolls back when it throws. If it gives a promise, so does this: await it.
   *
   * A transaction on the handle that `work` receives is a savepoint.
   */
  transaction<T>(work: (transaction: Database) => T): T {
    // Else two that overlap in time would share the session's one transaction, and each other's fate.
    if (this.#hasOpenTransaction) {
      const remedy = "await it first, or nest this one by calling `transaction` on its callback's argument";
      throw validationError(`a transaction is already open on \`${this.name}\`; ${remedy}`);
    }
    const savepoint = this.#depth > 0 ? `savepoint stepwell_${this.#depth}` : undefined;
    const commit = <Result>(result: Result) => {
      this.execute(savepoint ? `release ${savepoint}` : "commit");
      this.#hasOpenTransaction = false;
      return result;
    };
    const rollBack = (thrown: unknown): never => {
      this.#hasOpenTransaction = false;
      this.#undo(savepoint);
      throw thrown;
    };

    this.execute(savepoint ?? "begin");
    this.#hasOpenTransaction = true;
    try {
      const result: Unchecked = work(new Database(this.#host, this.name, this.#depth + 1));
      if (typeof result?.then !== "function") return commit(result);
      return Promise.resolve(result).then(commit).catch(rollBack) as T;
    } catch (thrown) {
      return rollBack(thrown);
    }
  }

  #undo(savepoint: string | undefined): void {
    try {
      this.execute(savepoint ? `rollback to ${savepoint}` : "rollback");
      if (savepoint) this.execute(`release ${savepoint}`);
    } catch (error) {
      // The session is lost, and its transaction with it. The error that led here says more.
      if (!(error instanceof SqlError)) throw error;
    }
  }

  #run(statement: string, parameters: readonly unknown[]): Answer {
    if (typeof statement !== "string") {
      throw validationError('a statement is a string, with its values after it: query("select $1::int", 5)');
    }
    const written = writeParameters(parameters);
    try {
      return parseJson(this.#host.runSql(this.name, statement, written));
    } catch (thrown) {
      throw new SqlError(faultOf(thrown));
    }
  }
}
