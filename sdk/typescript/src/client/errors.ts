import type { Task } from "./bodies.js";
import type { Bulk } from "./bulk.js";

/** The server answered, and not with success. */
export class ApiError extends Error {
  override name = "ApiError";
  readonly status: number;
  /** The API's word for it, such as `NOT_FOUND`; `HTTP_502` and the like when the answer is not the API's. */
  readonly code: string;
  readonly retryAfterMs: number | undefined;

  constructor(status: number, code: string, message: string, retryAfterMs?: number) {
    super(message);
    this.status = status;
    this.code = code;
    this.retryAfterMs = retryAfterMs;
  }
}

/** No complete answer came. */
export class ConnectionError extends Error {
  override name = "ConnectionError";
  /** False only when the request certainly never left. */
  readonly mayHaveArrived: boolean;

  constructor(message: string, mayHaveArrived: boolean, cause: unknown) {
    super(message, { cause });
    this.mayHaveArrived = mayHaveArrived;
  }
}

/** The task was still running when the time to wait for it ran out. It goes on running. */
export class WaitTimeoutError extends Error {
  override name = "WaitTimeoutError";
  readonly task: Task;

  constructor(task: Task, timeoutMs: number) {
    super(`task ${task.task_uuid} is still ${task.status} after ${timeoutMs} ms`);
    this.task = task;
  }
}

/** The same for a bulk action, which goes on too. */
export class BulkTimeoutError extends Error {
  override name = "BulkTimeoutError";
  readonly bulk: Bulk;

  constructor(bulk: Bulk, timeoutMs: number) {
    super(`bulk action ${bulk.id} is still running after ${timeoutMs} ms`);
    this.bulk = bulk;
  }
}
