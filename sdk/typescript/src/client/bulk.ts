import type { Unchecked } from "../json.js";
import { type Api, pathOf, writeBody } from "./api.js";
import type { Operator, TaskStatus } from "./bodies.js";
import { BulkTimeoutError } from "./errors.js";
import { filterBody } from "./filters.js";
import type { Attribution, RequestOptions, RerunTarget, TaskConditions, WaitOptions } from "./options.js";
import { pause } from "./retry.js";
import type { Exchange } from "./transport.js";

const POLL_MS = 250;

/** In a retry, `failedStep` and `errorType` also choose the steps. */
export interface BulkFilter extends TaskConditions {
  ids?: string[];
}

export type BulkAction =
  | { action: "cancel"; compensate?: boolean; force?: boolean }
  | { action: "retry" }
  | ({ action: "rerun" } & RerunTarget)
  | { action: "signal"; name: string; data?: unknown };

export type BulkRequest = BulkAction & {
  filter: BulkFilter;
  /** An empty filter is refused without this. */
  all?: boolean;
};

export interface BulkOptions extends Attribution {
  /** If more match, it is a 412, and nothing is done. */
  maxTasks?: number;
}

/** The tasks that a bulk action would take. */
export interface BulkPreview {
  matched: number;
  by_status: Partial<Record<TaskStatus, number>>;
  /** The ids of ten at most. */
  sample: string[];
}

/** A bulk action, which the server carries out. */
export interface Bulk {
  id: string;
  action: BulkAction["action"];
  status: "running" | "complete" | "stopped";
  filter: Record<string, Unchecked>;
  arguments: Record<string, Unchecked>;
  operator: Operator;
  stopped_by: Operator | null;
  /** The sum of `done` and `refused` rises to this. */
  total: number;
  done: number;
  refused: number;
  created_at: string;
  ended_at: string | null;
}

/** What became of one task of a bulk action. */
export interface BulkTask {
  task_uuid: string;
  outcome: "done" | "refused" | "pending";
  refusal: string | null;
  /** For a rerun of a task that had ended. */
  new_task_uuid: string | null;
}

export interface PageOptions extends RequestOptions {
  offset?: number;
  limit?: number;
}

export class BulkActions {
  readonly #api: Api;

  constructor(api: Api) {
    this.#api = api;
  }

  /** Counts the tasks that {@link start} would take, and changes nothing. */
  preview(request: BulkRequest, { signal }: RequestOptions = {}): Promise<BulkPreview> {
    return this.#api.repeat({ ...exchangeOf(request, { dryRun: true }), signal });
  }

  /** Has the server act on the tasks that match now. */
  start(request: BulkRequest, { signal, ...options }: BulkOptions = {}): Promise<Bulk> {
    return this.#api.write({ ...exchangeOf(request, options), signal });
  }

  get(id: string, { signal }: RequestOptions = {}): Promise<Bulk> {
    return this.#api.read({ path: pathOf("/v1/bulk", id), signal });
  }

  /** Gives it once it is complete or stopped. Its tasks may still be running then. */
  async wait(id: string, { timeoutMs = Infinity, signal }: WaitOptions = {}): Promise<Bulk> {
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      const bulk = await this.get(id, { signal });
      if (bulk.status !== "running") return bulk;
      const remainingMs = deadline - performance.now();
      if (remainingMs <= 0) throw new BulkTimeoutError(bulk, timeoutMs);
      await pause(Math.min(POLL_MS, remainingMs), signal);
    }
  }

  /** Leaves the tasks that it has not reached as they are. */
  stop(id: string, { signal }: RequestOptions = {}): Promise<Bulk> {
    return this.#api.write({ method: "DELETE", path: pathOf("/v1/bulk", id), signal });
  }

  /** Newest first. */
  list({ signal, ...query }: PageOptions = {}): Promise<Bulk[]> {
    return this.#api.read({ path: "/v1/bulk", query, signal });
  }

  /** One page of its tasks, with what became of each. */
  tasks(id: string, { signal, ...query }: PageOptions & { outcome?: BulkTask["outcome"] } = {}): Promise<BulkTask[]> {
    return this.#api.read({ path: pathOf("/v1/bulk", id, "tasks"), query, signal });
  }
}

function exchangeOf({ action, filter, ...rest }: BulkRequest, options: object): Exchange {
  const body = writeBody({ ...rest, ...options, filter: filterBody(filter) });
  return { method: "POST", path: pathOf("/v1/bulk", action), body };
}
