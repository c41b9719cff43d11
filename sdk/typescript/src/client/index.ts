/** The client for applications that submit work. It needs only `fetch`. */

import { writeJson } from "../json.js";
import { snakeCase } from "../spelling.js";
import type { AuditEntry, Step, StreamItem, Task, TaskOverview, TaskPage, TaskStatus } from "./bodies.js";
import { ApiError, ConnectionError, WaitTimeoutError } from "./errors.js";
import { readItems } from "./event-stream.js";
import { isTransient, mayHaveCommitted, pause, type RetryPolicy, retrying } from "./retry.js";
import { type Exchange, openStream, type Server, send } from "./transport.js";

export type * from "./bodies.js";
export { ApiError, ConnectionError, WaitTimeoutError } from "./errors.js";

export interface ClientOptions {
  /** Default: `STEPWELL_URL`, else `http://127.0.0.1:8080`. */
  url?: string | undefined;
  /** Sent as `X-API-Key`. Default: `STEPWELL_API_KEY`, unless there is a token. */
  apiKey?: string | undefined;
  /** Sent as a bearer token. Default: `STEPWELL_TOKEN`, unless `apiKey` is given. */
  token?: string | undefined;
  /** For each request. Default: 30 s. */
  timeoutMs?: number;
  /** How often a request is tried again, where that is safe. Default: 3. */
  retries?: number;
  /** The delay before the first retry, which doubles for each further one. Default: 200 ms. */
  retryDelayMs?: number;
  fetch?: typeof fetch;
}

export interface TaskRequest {
  namespace: string;
  name: string;
  /** Default: the highest. */
  version?: string;
  context?: object;
  /** Identifies the task in place of its context: a second one with this key gets a 409. */
  idempotencyKey?: string;
  /** Default: a new UUID. With your own and no `idempotencyKey`, a request whose answer is lost is not sent again. */
  correlationId?: string;
  parentCorrelationId?: string;
  initiator?: string;
  sourceSystem?: string;
  reason?: string;
  tags?: string[];
  priority?: number;
  /** No step starts before this. Text is RFC 3339, here and in `deadline`. */
  runAt?: Date | string;
  /** If it has not ended by then, it ends in `error`. */
  deadline?: Date | string;
}

export interface TaskFilter {
  namespace?: string;
  name?: string;
  status?: TaskStatus;
  initiator?: string;
  sourceSystem?: string;
  idempotencyKey?: string;
  correlationId?: string;
  tag?: string;
  /** Counts from 1. */
  page?: number;
  perPage?: number;
  /** The last task of the page before, for paging at any depth. */
  after?: string;
}

export interface RequestOptions {
  signal?: AbortSignal | undefined;
}

export interface WaitOptions extends RequestOptions {
  /** Default: no limit. */
  timeoutMs?: number;
}

export interface CancelOptions extends RequestOptions {
  /** Undo its completed steps first. The task ends once that is done. */
  compensate?: boolean;
  /** End it at once, without its `finally` or the rest of it. */
  force?: boolean;
}

export interface SendSignalOptions extends RequestOptions {
  /** Who sends it. Default: the key's name or the token's subject. */
  by?: string;
  reason?: string;
}

export interface StreamOptions extends RequestOptions {
  /** The `id` of the last item that you have. Default: begin with the first. */
  after?: number | undefined;
}

const ENDED: TaskStatus[] = ["complete", "error", "cancelled", "resolved_manually"];
const SETTLED: TaskStatus[] = [...ENDED, "blocked_by_failures"];
/** The server allows 300, but proxies often cut a connection that is silent for a minute. */
const LONGEST_HOLD_SECONDS = 50;
const POLL_MS = 100;

export class Client {
  readonly #server: Server;
  readonly #policy: RetryPolicy;

  constructor(options: ClientOptions = {}) {
    const { env = {} } = (globalThis as { process?: { env: Record<string, string | undefined> } }).process ?? {};
    const { timeoutMs = 30_000, retries = 3, retryDelayMs = 200 } = options;
    const token = options.token ?? (options.apiKey === undefined ? env.STEPWELL_TOKEN : undefined);
    const apiKey = options.apiKey ?? (token ? undefined : env.STEPWELL_API_KEY);
    const url = options.url ?? (env.STEPWELL_URL || "http://127.0.0.1:8080");
    if (!/^https?:\/\//i.test(url)) throw new TypeError(`the server's address must begin with http:// or https://`);
    this.#server = {
      url: url.replace(/\/+$/, ""),
      headers: { ...(apiKey && { "x-api-key": apiKey }), ...(token && { authorization: `Bearer ${token}` }) },
      timeoutMs,
      // A browser's `fetch` refuses to be called as another object's method.
      fetch: (...request) => (options.fetch ?? fetch)(...request),
    };
    this.#policy = { retries, retryDelayMs };
  }

  /** Starts a task. A duplicate is an {@link ApiError} with status 409. Retries never start a second one. */
  async create(request: TaskRequest, { signal }: RequestOptions = {}): Promise<Task> {
    const { namespace, name, idempotencyKey, context = {}, correlationId = crypto.randomUUID() } = request;
    const body = writeJson(snakeCase({ ...request, context, correlationId }), "the request");
    // The caller's own correlation id may be shared by many tasks, so it cannot tell whether this one exists.
    const generated = request.correlationId === undefined ? { correlationId } : undefined;
    const identity = idempotencyKey === undefined ? generated : { idempotencyKey };
    const findCreated = async (): Promise<Task | undefined> => {
      const query = snakeCase({ namespace, name, ...identity });
      const { tasks }: TaskPage = await send(this.#server, { method: "GET", path: "/v1/tasks", query, signal });
      return tasks[0] && this.get(tasks[0].task_uuid, { signal });
    };

    let inDoubt = false;
    const isSafe = (error: unknown) => isTransient(error) && (identity !== undefined || !inDoubt);
    return retrying(this.#policy, signal, isSafe, async () => {
      const found = inDoubt && (await findCreated());
      if (found) return found;
      try {
        return await send(this.#server, { method: "POST", path: "/v1/tasks", body, signal });
      } catch (error) {
        // An earlier request may have been committed between the look-up and this one.
        const late = inDoubt && error instanceof ApiError && error.status === 409 && (await findCreated());
        if (late) return late;
        inDoubt ||= mayHaveCommitted(error);
        throw error;
      }
    });
  }

  /** Gives the task once it has ended or is blocked by failures: look at its `status`. */
  async wait(taskUuid: string, { timeoutMs = Infinity, signal }: WaitOptions = {}): Promise<Task> {
    const deadline = performance.now() + timeoutMs;
    const remainingMs = () => Math.max(deadline - performance.now(), 0);
    for (;;) {
      const seconds = Math.min(Math.floor(remainingMs() / 1000), LONGEST_HOLD_SECONDS);
      const query = { wait: seconds || undefined };
      const task = await this.#read<Task>({ path: taskPath(taskUuid), query, holdMs: seconds * 1000, signal });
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
      const body = await retrying(this.#policy, signal, isTransient, () => openStream(this.#server, exchange));
      try {
        for await (const item of readItems(this.#server, exchange, body)) {
          query.after = item.id;
          breaks = 0;
          yield item;
        }
        // A server that shuts down closes cleanly too, so only a connection made after the end has surely given all.
        if (hadEnded) return;
      } catch (error) {
        // A proxy may cut a running task's silent stream any number of times.
        if (!(error instanceof ConnectionError) || (hadEnded && ++breaks > this.#policy.retries)) throw error;
      }
      hadEnded = ENDED.includes((await this.get(taskUuid, { signal })).status);
      if (!hadEnded || breaks > 0) await pause(this.#policy.retryDelayMs, signal);
    }
  }

  get(taskUuid: string, { signal }: RequestOptions = {}): Promise<Task> {
    return this.#read({ path: taskPath(taskUuid), signal });
  }

  /** One page of tasks, newest first. */
  list(filter: TaskFilter = {}, { signal }: RequestOptions = {}): Promise<TaskPage> {
    return this.#read({ path: "/v1/tasks", query: snakeCase(filter), signal });
  }

  /** Cancels a task. One that has ended is an {@link ApiError}, so a request that may have arrived is not repeated. */
  cancel(taskUuid: string, { compensate, force, signal }: CancelOptions = {}): Promise<Task> {
    const query = { compensate: compensate ? "true" : undefined, force: force ? "true" : undefined };
    return this.#write({ method: "DELETE", path: taskPath(taskUuid), query, signal });
  }

  /** `data` becomes the result of the step that waits for the signal, or will. If none can, it is a 409. */
  async sendSignal(
    taskUuid: string,
    name: string,
    data: unknown = {},
    { by, reason, signal }: SendSignalOptions = {},
  ): Promise<TaskOverview> {
    const path = `${taskPath(taskUuid)}/signals/${encodeURIComponent(name)}`;
    return this.#write({ method: "POST", path, query: { by, reason }, body: writeJson(data, "the signal"), signal });
  }

  /** A task's steps, with their results and errors. */
  steps(taskUuid: string, { signal }: RequestOptions = {}): Promise<Step[]> {
    return this.#read({ path: `${taskPath(taskUuid)}/workflow_steps`, signal });
  }

  /** A step's runs, newest first. */
  audit(taskUuid: string, stepUuid: string, { signal }: RequestOptions = {}): Promise<AuditEntry[]> {
    return this.#read({ path: `${taskPath(taskUuid)}/workflow_steps/${encodeURIComponent(stepUuid)}/audit`, signal });
  }

  #write<T>(exchange: Exchange): Promise<T> {
    const isSafe = (error: unknown) => isTransient(error) && !mayHaveCommitted(error);
    return retrying(this.#policy, exchange.signal, isSafe, () => send(this.#server, exchange));
  }

  #read<T>(exchange: Omit<Exchange, "method">): Promise<T> {
    return retrying(this.#policy, exchange.signal, isTransient, () =>
      send(this.#server, { method: "GET", ...exchange }),
    );
  }
}

function taskPath(taskUuid: string): string {
  return `/v1/tasks/${encodeURIComponent(taskUuid)}`;
}
