/** What the client's calls take. */

import type { StepState, TaskStatus, Waiting } from "./bodies.js";
import type { Server } from "./transport.js";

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

/** A task matches if it meets every condition that is given. */
export interface TaskConditions {
  namespace?: string;
  name?: string;
  /** Any of these. */
  status?: TaskStatus | TaskStatus[];
  initiator?: string;
  sourceSystem?: string;
  idempotencyKey?: string;
  correlationId?: string;
  /** All of these. */
  tag?: string | string[];
  createdAfter?: Date | string;
  createdBefore?: Date | string;
  /** Exactly a search value, an idempotency key, a tag, a correlation id, or a whole or short id. */
  q?: string;
  /** Values that the template declares under `search`, by name. */
  search?: Record<string, string | number | bigint>;
  version?: string;
  revision?: number;
  /** A name, a digest or its first digits. */
  component?: string;
  failedStep?: string;
  errorType?: string;
  /** Any of these. */
  waitingFor?: "any" | Waiting["kind"] | Waiting["kind"][];
  /** Whether it has a pending dead letter. */
  inDlq?: boolean;
  dlqReason?: string;
}

export interface TaskFilter extends TaskConditions {
  /** Text anywhere in the context. It needs `createdAfter`. A page's `scan` says if the search was cut short. */
  contextContains?: string;
  oldestFirst?: boolean;
  /** False leaves each `context` and `result` empty, which is cheaper. */
  payloads?: boolean;
  /** Counts from 1. */
  page?: number;
  perPage?: number;
  /** The last task of the page before, for paging at any depth. */
  after?: string;
}

export interface RequestOptions {
  signal?: AbortSignal | undefined;
}

export interface CreateOptions extends RequestOptions {
  /** With `"return"`, a duplicate gives the task that exists. That needs `tasks:read`. */
  onConflict?: "return" | undefined;
}

/** What goes into the history. */
export interface Attribution extends RequestOptions {
  /** Who acts. Default: the key's name or the token's subject. */
  by?: string;
  reason?: string;
}

export interface WaitOptions extends RequestOptions {
  /** Default: no limit. */
  timeoutMs?: number;
}

export interface CancelOptions extends Attribution {
  /** Undo its completed steps first. The task ends once that is done. */
  compensate?: boolean;
  /** End it at once, without its `finally` or the rest of it. */
  force?: boolean;
}

export type SendSignalOptions = Attribution;

export interface StreamOptions extends RequestOptions {
  /** The `id` of the last item that you have. Default: begin with the first. */
  after?: number | undefined;
}

export interface EndOptions extends Attribution {
  reason: string;
}

export interface RetryOptions extends EndOptions {
  /** Only this step. Default: every failed step that holds the task up. */
  step?: string;
  errorType?: string;
}

/** Where a task runs again from. */
export interface RerunTarget {
  /** A step. */
  from: string;
  version?: string;
  /** Default: the task's own. */
  revision?: number | "latest";
}

export interface RerunOptions extends RerunTarget, Attribution {
  /** Only say what it would keep and repeat. */
  dryRun?: boolean;
}

export interface RepairOptions extends EndOptions {
  by: string;
}

export interface ResetOptions extends RepairOptions {
  /** Begin at the very start. */
  clearCheckpoint?: boolean;
  /** Make a durable step's calls since its last checkpoint again, also the writes. */
  clearJournal?: boolean;
  /** A fixed build to go on with. */
  component?: string;
}

export interface StepsOptions extends RequestOptions {
  /** Only the workers or instances of this step. */
  workerOf?: string;
  state?: StepState;
  offset?: number;
  limit?: number;
}

export interface LogsOptions extends RequestOptions {
  attempt?: number;
  run?: number;
}

export interface DeadLetterFilter {
  namespace?: string;
  name?: string;
  /** Such as `Pending`. */
  resolutionStatus?: string;
  /** Such as `MaxRetriesExceeded`. */
  dlqReason?: string;
  offset?: number;
  /** Default: 50. */
  limit?: number;
}

/** Fills in the defaults. */
export function serverOf(options: ClientOptions): Server {
  const { env = {} } = (globalThis as { process?: { env: Record<string, string | undefined> } }).process ?? {};
  const token = options.token ?? (options.apiKey === undefined ? env.STEPWELL_TOKEN : undefined);
  const apiKey = options.apiKey ?? (token ? undefined : env.STEPWELL_API_KEY);
  const url = options.url ?? (env.STEPWELL_URL || "http://127.0.0.1:8080");
  if (!/^https?:\/\//i.test(url)) throw new TypeError(`the server's address must begin with http:// or https://`);
  return {
    url: url.replace(/\/+$/, ""),
    headers: { ...(apiKey && { "x-api-key": apiKey }), ...(token && { authorization: `Bearer ${token}` }) },
    timeoutMs: options.timeoutMs ?? 30_000,
    // A browser's `fetch` refuses to be called as another object's method.
    fetch: (...request) => (options.fetch ?? fetch)(...request),
  };
}
