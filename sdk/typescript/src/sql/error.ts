import { ErrorType, StepError } from "../errors.js";
import type { Fault } from "../host.js";

/** A statement failed. `code` is the SQLSTATE, such as `23505` for a duplicate key. */
export class SqlError extends StepError {
  override name = "SqlError";

  constructor({ code, message, retryable }: Fault) {
    super(message, retryable, { type: ErrorType.SQL_ERROR, code });
  }
}
