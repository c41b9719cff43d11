import { type Api, pathOf, writeBody } from "./api.js";
import type { Task, TaskStatus } from "./bodies.js";
import type { Attribution, RequestOptions } from "./options.js";

export interface ScheduleName {
  namespace: string;
  template: string;
  name: string;
}

export interface Schedule extends ScheduleName {
  cron: string;
  timezone: string;
  overlap: string;
  catch_up_seconds: number;
  is_paused: boolean;
  /** Empty while it is paused. */
  next_times: string[];
  last_task_uuid: string | null;
  last_task_status: TaskStatus | null;
}

export interface BackfillOptions extends RequestOptions {
  /** Both ends are included. Text is RFC 3339. */
  from: Date | string;
  to: Date | string;
  /** A period with more times is a 409. Default: 100. */
  maxTimes?: number;
  /** Only count the times. */
  dryRun?: boolean;
  by?: string;
}

export interface Backfill {
  times: number;
  first: string | null;
  last: string | null;
  started: number;
  /** The times that had a task already. */
  existed: number;
}

export class Schedules {
  readonly #api: Api;

  constructor(api: Api) {
    this.#api = api;
  }

  list({ signal }: RequestOptions = {}): Promise<Schedule[]> {
    return this.#api.read({ path: "/v1/schedules", signal });
  }

  pause(schedule: ScheduleName, { signal }: RequestOptions = {}): Promise<Schedule> {
    return this.#api.repeat({ method: "POST", path: actionPath(schedule, "pause"), signal });
  }

  resume(schedule: ScheduleName, { signal }: RequestOptions = {}): Promise<Schedule> {
    return this.#api.repeat({ method: "POST", path: actionPath(schedule, "resume"), signal });
  }

  /** Starts its task now. */
  trigger(schedule: ScheduleName, { by, reason, signal }: Attribution = {}): Promise<Task> {
    return this.#api.write({ method: "POST", path: actionPath(schedule, "trigger"), query: { by, reason }, signal });
  }

  /** Starts a task for each of its past times that has none. */
  backfill(schedule: ScheduleName, { signal, ...period }: BackfillOptions): Promise<Backfill> {
    return this.#api.write({ method: "POST", path: actionPath(schedule, "backfill"), body: writeBody(period), signal });
  }
}

function actionPath({ namespace, template, name }: ScheduleName, action: string): string {
  return pathOf("/v1/schedules", namespace, template, name, action);
}
