/** The client for applications that submit work. It needs only `fetch`. */

import { writeJson } from "../json.js";
import { snakeCase } from "../spelling.js";
import { Api, pathOf, writeBody } from "./api.js";
import type {
  AuditEntry,
  BatchEntry,
  DeadLetter,
  Queue,
  Rerun,
  RunLog,
  Step,
  StreamItem,
  Task,
  TaskOverview,
  TaskPage,
  TaskStatus,
} from "./bodies.js";
import { BulkActions } from "./bulk.js";
import { ApiError, ConnectionError, WaitTimeoutError } from "./errors.js";
import { readEvents } from "./event-stream.js";
import { Events } from "./events.js";
import { filterQuery } from "./filters.js";
import type {
  CancelOptions,
  ClientOptions,
  CreateOptions,
  DeadLetterFilter,
  EndOptions,
  LogsOptions,
  RepairOptions,
  RequestOptions,
  RerunOptions,
  ResetOptions,
  RetryOptions,
  SendSignalOptions,
  StepsOptions,
  StreamOptions,
  TaskFilter,
  TaskRequest,
  WaitOptions,
} from "./options.js";
import { Pauses } from "./pauses.js";
import { isTransient, mayHaveCommitted, pause, retrying } from "./retry.js";
import { Schedules } from "./schedules.js";
import { Templates } from "./templates.js";
import { type Exchange, openStream, send } from "./transport.js";

export type * from "./bodies.js";
export type * from "./bulk.js";
export { ApiError, BulkTimeoutError, ConnectionError, WaitTimeoutError } from "./errors.js";
export type * from "./events.js";
export type * from "./options.js";
export type * from "./pauses.js";
export type * from "./schedules.js";
export type * from "./templates.js";
export { type Queryable, submitInTransaction, type TransactionalRequest } from "./transaction.js";

const ENDED: TaskStatus[] = ["complete", "error", "cancelled", "resolved_manually"];
const SETTLED: TaskStatus[] = [...ENDED, "blocked_by_failures"];
/** The server allows 300, but proxies often cut a connection that is silent for a minute. */
const LONGEST_HOLD_SECONDS = 50;
const POLL_MS = 100;

export class Client {
  readonly bulk: BulkActions;
  readonly events: Events;
  readonly templates: Templates;
  readonly schedules: Schedules;
  readonly pauses: Pauses;
  readonly #api: Api;

  constructor(options: ClientOptions = {}) {
    this.#api = new Api(options);
    this.bulk = new BulkActions(this.#api);
    this.events = new Events(this.#api);
    this.templates = new Templates(this.#api);
    this.schedules = new Schedules(this.#api);
    this.pauses = new Pauses(this.#api);
  }

  /** Starts a task. A duplicate is an {@link ApiError} with status 409. Retries never start a second one. */
  async create(request: TaskRequest, { onConflict, signal }: CreateOptions = {}): Promise<Task> {
    const { namespace, name, idempotencyKey, context = {}, correlationId = crypto.randomUUID() } = request;
    const body = writeBody({ ...request, context, correlationId });
    // The caller's own correlation id may be shared by many tasks, so it cannot tell whether this one exists.
    const generated = request.correlationId === undefined ? { correlationId } : undefined;
    const identity = idempotencyKey === undefined ? generated : { idempotencyKey };
    const findCreated = async (): Promise<Task | undefined> => {
      const query = snakeCase({ namespace, name, ...identity });
      const { tasks }: TaskPage = await send(this.#api.server, { method: "GET", path: "/v1/tasks", query, signal });
      return tasks[0] && this.get(tasks[0].task_uuid, { signal });
    };

    let inDoubt = false;
    const isSafe = (error: unknown) => isTransient(error) && (identity !== undefined || !inDoubt);
    return retrying(this.#api.policy, signal, isSafe, async () => {
      const found = inDoubt && (await findCreated());
      if (found) return found;
      try {
        return await send(this.#api.server, {
          method: "POST",
          path: "/v1/tasks",
          query: { on_conflict: onConflict },
          body,
          signal,
        });
      } catch (error) {
        // An earlier request may have been committed between the look-up and this one.
        const late = inDoubt && error instanceof ApiError && error.status === 409 && (await findCreated());
        if (late) return late;
        inDoubt ||= mayHaveCommitted(error);
        throw error;
      }
    });
  }

  /** Starts up to 10,000 tasks, and gives an entry for each, in order. One that is refused spoils no other. */
  async createBatch(
    requests: readonly TaskRequest[],
    { onConflict, signal }: CreateOptions = {},
  ): Promise<BatchEntry[]> {
    const body = writeJson(
      requests.map((request) => snakeCase({ ...request, context: request.context ?? {} })),
      "the batch",
    );
    const exchange: Exchange = {
      method: "POST",
      path: "/v1/tasks/batch",
      query: { on_conflict: onConflict },
      body,
      signal,
    };
    const isRepeatable =
      onConflict === "return" && requests.every(({ idempotencyKey }) => idempotencyKey !== undefined);
    return isRepeatable ? this.#api.repeat(exchange) : this.#api.write(exchange);
  }

  /** Gives the task once it has ended or is blocked by failures: look at its `status`. */
  async wait(taskUuid: string, { timeoutMs = Infinity, signal }: WaitOptions = {}): Promise<Task> {
    const deadline = performance.now() + timeoutMs;
    const remainingMs = () => Math.max(deadline - performance.now(), 0);
    for (;;) {
      const seconds = Math.min(Math.floor(remainingMs() / 1000), LONGEST_HOLD_SECONDS);
      const query = { wait: seconds || undefined };
      const task = await this.#api.read<Task>({ path: taskPath(taskUuid), query, holdMs: seconds * 1000, signal });
      if (SETTLED.includes(task.status)) return task;
      if (remainingMs() === 0) throw new WaitTimeoutError(task, timeoutMs);
      // A server that is shutting down answers at once, and the last second is not held at all.
      await pause(Math.min(POLL_MS, remainingMs()), signal);
    }
  }

  /** Yields what the task's steps stream, until the task has ended. It reconnects, and then repeats no item. */
  async *stream(taskUuid: string, { after, signal }: StreamOptions = {}): AsyncGenerator<StreamItem, void> {
    const query = { after };
    const exchange: Exchange = { method: "GET", path: `${taskPath(taskUuid)}/stream`, query, signal };
    let hadEnded = false;
    let breaks = 0;
    for (;;) {
      const body = await retrying(this.#api.policy, signal, isTransient, () => openStream(this.#api.server, exchange));
      try {
        for await (const { id, name, data } of readEvents(this.#api.server, exchange, body)) {
          if (id === undefined || data === undefined) continue;
          query.after = id;
          breaks = 0;
          yield { id, name, data };
        }
        // A server that shuts down closes cleanly too, so only a connection made after the end has surely given all.
        if (hadEnded) return;
      } catch (error) {
        // A proxy may cut a running task's silent stream any number of times.
        if (!(error instanceof ConnectionError) || (hadEnded && ++breaks > this.#api.policy.retries)) throw error;
      }
      hadEnded = ENDED.includes((await this.get(taskUuid, { signal })).status);
      if (!hadEnded || breaks > 0) await pause(this.#api.policy.retryDelayMs, signal);
    }
  }

  get(taskUuid: string, { signal }: RequestOptions = {}): Promise<Task> {
    return this.#api.read({ path: taskPath(taskUuid), signal });
  }

  /** One page of tasks, newest first. */
  list(filter: TaskFilter = {}, { signal }: RequestOptions = {}): Promise<TaskPage> {
    return this.#api.read({ path: "/v1/tasks", query: filterQuery(filter), signal });
  }

  /** Every task that matches, read page by page. */
  async *listAll(filter: Omit<TaskFilter, "page"> = {}, options: RequestOptions = {}): AsyncGenerator<Task, void> {
    const next = { perPage: 100, ...filter };
    for (;;) {
      const { tasks, pagination, scan } = await this.list(next, options);
      yield* tasks;
      const after = (pagination.has_next && tasks.at(-1)?.task_uuid) || scan?.continue_after;
      if (!after) return;
      next.after = after;
    }
  }

  /** Cancels a task. One that has ended is an {@link ApiError}, so a request that may have arrived is not repeated. */
  cancel(taskUuid: string, { compensate, force, by, reason, signal }: CancelOptions = {}): Promise<Task> {
    const query = { compensate: compensate ? "true" : undefined, force: force ? "true" : undefined, by, reason };
    return this.#api.write({ method: "DELETE", path: taskPath(taskUuid), query, signal });
  }

  /** `data` becomes the result of the step that waits for the signal, or will. If none can, it is a 409. */
  async sendSignal(
    taskUuid: string,
    name: string,
    data: unknown = {},
    { by, reason, signal }: SendSignalOptions = {},
  ): Promise<TaskOverview> {
    const path = pathOf(`${taskPath(taskUuid)}/signals`, name);
    return this.#api.write({
      method: "POST",
      path,
      query: { by, reason },
      body: writeJson(data, "the signal"),
      signal,
    });
  }

  /** Ends a task in `error`. */
  giveUp(taskUuid: string, { signal, ...why }: EndOptions & { compensate?: boolean }): Promise<Task> {
    return this.#api.write({ method: "POST", path: `${taskPath(taskUuid)}/give_up`, body: writeBody(why), signal });
  }

  /** Ends a task as `resolved_manually`. */
  resolve(taskUuid: string, { signal, ...why }: EndOptions): Promise<Task> {
    return this.#api.write({ method: "POST", path: `${taskPath(taskUuid)}/resolve`, body: writeBody(why), signal });
  }

  /** Resets the failed steps that hold a task up, in one commit. */
  retry(taskUuid: string, { signal, ...rest }: RetryOptions): Promise<TaskOverview> {
    return this.#api.write({ method: "POST", path: `${taskPath(taskUuid)}/retry`, body: writeBody(rest), signal });
  }

  /** Runs a step again, and all that follow it. */
  rerun(taskUuid: string, { signal, ...rest }: RerunOptions): Promise<Rerun> {
    return this.#api.write({ method: "POST", path: `${taskPath(taskUuid)}/rerun`, body: writeBody(rest), signal });
  }

  /** A task's steps, with their results and errors. */
  steps(taskUuid: string, { signal, ...filter }: StepsOptions = {}): Promise<Step[]> {
    return this.#api.read({ path: `${taskPath(taskUuid)}/workflow_steps`, query: snakeCase(filter), signal });
  }

  /** `step` is a step's name or its id, here and below. */
  step(taskUuid: string, step: string, { signal }: RequestOptions = {}): Promise<Step> {
    return this.#api.read({ path: stepPath(taskUuid, step), signal });
  }

  /** A step's runs, newest first. */
  audit(taskUuid: string, step: string, { signal }: RequestOptions = {}): Promise<AuditEntry[]> {
    return this.#api.read({ path: `${stepPath(taskUuid, step)}/audit`, signal });
  }

  /** The log of each of a step's runs, also of one that goes on. */
  logs(taskUuid: string, step: string, { signal, attempt, run }: LogsOptions = {}): Promise<RunLog[]> {
    return this.#api.read({ path: `${stepPath(taskUuid, step)}/logs`, query: { attempt, run }, signal });
  }

  /** Gives a failed step its attempts again. */
  resetStep(taskUuid: string, step: string, { by, signal, ...rest }: ResetOptions): Promise<Step> {
    return this.#repair(taskUuid, step, { actionType: "reset_for_retry", resetBy: by, ...rest }, signal);
  }

  /** Lets the task go on without the step's result. */
  resolveStep(taskUuid: string, step: string, { by, reason, signal }: RepairOptions): Promise<Step> {
    return this.#repair(taskUuid, step, { actionType: "resolve_manually", resolvedBy: by, reason }, signal);
  }

  /** Lets the task go on with this as the step's result. */
  completeStep(
    taskUuid: string,
    step: string,
    result: unknown,
    { by, reason, metadata, signal }: RepairOptions & { metadata?: object },
  ): Promise<Step> {
    const action = { actionType: "complete_manually", completedBy: by, reason, completionData: { result, metadata } };
    return this.#repair(taskUuid, step, action, signal);
  }

  /** One page of the dead-letter queue, newest first. */
  deadLetters(filter: DeadLetterFilter = {}, { signal }: RequestOptions = {}): Promise<DeadLetter[]> {
    return this.#api.read({ path: "/v1/dlq", query: snakeCase(filter), signal });
  }

  /** The workers' queues. */
  queues({ namespace, signal }: RequestOptions & { namespace?: string } = {}): Promise<Queue[]> {
    return this.#api.read({ path: "/v1/queues", query: { namespace }, signal });
  }

  #repair(taskUuid: string, step: string, action: object, signal: AbortSignal | undefined): Promise<Step> {
    return this.#api.write({ method: "PATCH", path: stepPath(taskUuid, step), body: writeBody(action), signal });
  }
}

function taskPath(taskUuid: string): string {
  return pathOf("/v1/tasks", taskUuid);
}

function stepPath(taskUuid: string, step: string): string {
  return pathOf(`${taskPath(taskUuid)}/workflow_steps`, step);
}
