/** Submits a task on the application's own connection to PostgreSQL. */

import { writeJson } from "../json.js";
import { snakeCase } from "../spelling.js";
import type { TaskRequest } from "./options.js";

/** What is needed of a `Client` or a `PoolClient` of the package `pg`. */
export interface Queryable {
  query(text: string, values: unknown[]): Promise<{ rows: unknown[] }>;
}

export interface TransactionalRequest extends Omit<TaskRequest, "parentCorrelationId"> {
  traceparent?: string;
}

const ARGUMENTS = [
  "idempotency_key",
  "priority",
  "correlation_id",
  "initiator",
  "source_system",
  "reason",
  "tags",
  "run_at",
  "deadline",
  "traceparent",
];

/** Gives the id of a task that exists if, and only if, the connection's transaction commits. It never commits. */
export async function submitInTransaction(connection: Queryable, request: TransactionalRequest): Promise<string> {
  // A pool would take another connection, and commit at once.
  if ("idleCount" in connection) {
    throw new TypeError("a pool has no transaction; give the client from `pool.connect()` that has begun one");
  }
  const { namespace, name, version, context = {}, ...further } = request;
  const named = Object.entries(snakeCase(further)).filter(([, value]) => value !== undefined);
  // These names go into the statement's text.
  const unknown = named.find(([argument]) => !ARGUMENTS.includes(argument));
  if (unknown) throw new TypeError(`stepwell.submit has no \`${unknown[0]}\`; it has ${ARGUMENTS.join(", ")}`);

  const template = `${namespace}/${name}${version === undefined ? "" : `@${version}`}`;
  const placeholders = named.map(([argument], index) => `, ${argument} => $${index + 3}`).join("");
  const { rows } = await connection.query(`select stepwell.submit($1::text, $2::text${placeholders})::text as id`, [
    template,
    writeJson(context, "the task's context"),
    ...named.map(([, value]) => value),
  ]);
  return (rows[0] as { id: string }).id;
}
