/** The API's bodies, with their members spelled as they are on the wire. */

import type { Unchecked } from "../json.js";

export type TaskStatus =
  | "pending"
  | "initializing"
  | "enqueuing_steps"
  | "steps_in_process"
  | "evaluating_results"
  | "waiting_for_dependencies"
  | "waiting_for_retry"
  | "blocked_by_failures"
  | "complete"
  | "error"
  | "cancelled"
  | "resolved_manually";

export type StepState =
  | "pending"
  | "enqueued"
  | "in_progress"
  | "enqueued_for_orchestration"
  | "enqueued_as_error_for_orchestration"
  | "waiting_for_retry"
  | "complete"
  | "error"
  | "cancelled"
  | "resolved_manually";

export interface Waiting {
  kind: "start" | "signal" | "sleep" | "child" | "concurrency" | "rate_limit" | "pause" | "steps" | "stop" | "worker";
  /** In words, to follow "waiting for". */
  what: string;
  since: string | null;
  /** When it ends at the latest, if that is known. */
  until: string | null;
  /** For a signal, the name to send it under. */
  signal?: string;
  /** Every name that would end the wait. Only a durable step can have several. */
  signals?: string[];
}

/** A task without its payloads. */
export interface TaskOverview {
  task_uuid: string;
  namespace: string;
  name: string;
  version: string;
  status: TaskStatus;
  created_at: string;
  updated_at: string;
  completed_at?: string | null;
  initiator: string;
  source_system: string;
  reason: string;
  correlation_id: string;
  total_steps: number;
  pending_steps: number;
  in_progress_steps: number;
  completed_steps: number;
  failed_steps: number;
  ready_steps: number;
  execution_status: string;
  recommended_action: string;
  completion_percentage: number;
  health_status: string;
}

export interface Task extends TaskOverview {
  context: Record<string, Unchecked>;
  /** The result of each completed step that no other completed step depends on, by the step's name. */
  result?: Record<string, Unchecked> | null;
  priority?: number | null;
  tags?: string[] | null;
  parent_correlation_id?: string | null;
  run_at?: string | null;
  deadline?: string | null;
  /** What keeps the whole task from starting or going on. */
  waiting_for?: Waiting | null;
  /** While it is being undone, the status that it will end in. */
  undoing_to?: TaskStatus | null;
  /** While its `finally` runs, the status that it will end in. */
  ending_as?: TaskStatus | null;
  parent?: { task_uuid: string; step_uuid: string } | null;
  /** Each with the step of this task that started it. */
  children?: { task_uuid: string; step_uuid: string; status: TaskStatus }[];
  /** Why a node refused a task that was submitted in a transaction. Its status is then `error`. */
  refusal?: string | null;
  /** The task that it was refused as a duplicate of. */
  duplicate_of?: string | null;
  /** The values that its template declares under `search`, by name. */
  search?: Record<string, string[]>;
  /** The ended task that this one is a rerun of. */
  rerun_of?: string | null;
  /** The new tasks that reruns made of this one. */
  rerun_as?: string[];
  /** Empty in a list of tasks. */
  steps: (Readiness & { workflow_step_uuid: string; name: string })[];
}

/** The task that goes on, which is a new one if the old had ended. After a dry run, the task as it is. */
export interface Rerun extends TaskOverview {
  rerun: {
    is_dry_run: boolean;
    is_new_task: boolean;
    from: string;
    version: string;
    revision: number;
    /** The first 1,000, as with `repeated`. */
    kept: RerunStep[];
    /** Those that had begun, and run again. */
    repeated: RerunStep[];
    kept_count: number;
    repeated_count: number;
  };
}

export interface RerunStep {
  name: string;
  state: StepState;
  has_effects: boolean;
  was_undone: boolean;
}

export interface Readiness {
  current_state: StepState;
  dependencies_satisfied: boolean;
  retry_eligible: boolean;
  ready_for_execution: boolean;
  total_parents: number;
  completed_parents: number;
  attempts: number;
  max_attempts: number;
  last_failure_at?: string | null;
  next_retry_at?: string | null;
  last_attempted_at?: string | null;
  waiting_for?: Waiting | null;
}

export interface Step extends Readiness {
  step_uuid: string;
  task_uuid: string;
  name: string;
  created_at: string;
  updated_at: string;
  completed_at?: string | null;
  results?: StepResults | null;
  /** It has failed under `on_error: continue`, and holds nothing up. */
  is_handled?: boolean;
}

export interface StepResults {
  success: boolean;
  /** What the handler returned. */
  result: Unchecked;
  status: string;
  metadata: Record<string, Unchecked>;
  error?: { message: string; error_type?: string | null; backtrace?: string | null; retryable: boolean } | null;
}

/** One run of a step that has ended. */
export interface AuditEntry {
  audit_uuid: string;
  workflow_step_uuid: string;
  task_uuid: string;
  step_name: string;
  recorded_at: string;
  success: boolean;
  from_state?: string | null;
  to_state: string;
  worker_uuid?: string | null;
  correlation_id?: string | null;
  execution_time_ms?: number | null;
  result?: Unchecked;
  outcome: "succeeded" | "failed" | "suspended" | "released" | "lost" | "cancelled" | "reset" | "resolved";
  operator?: Operator | null;
}

export interface Operator {
  name: string;
  reason: string;
  authenticated_as?: string;
}

export interface RunLog {
  run: number;
  attempt: number;
  lines: { at: string; level: string; message: string }[];
}

/** What became of one request of a batch. */
export type BatchEntry =
  | { task_uuid: string; existed?: boolean; error?: undefined }
  | { error: { code: string; message: string }; task_uuid?: undefined; existed?: undefined };

export interface DeadLetter {
  dlq_entry_uuid: string;
  task_uuid: string;
  namespace_name: string;
  task_name: string;
  original_state: TaskStatus;
  dlq_reason: string;
  dlq_timestamp: string;
  resolution_status: string;
  resolution_notes: string | null;
  resolved_by: string | null;
  /** The task when it was entered, with the first steps that held it up and their errors. */
  task_snapshot: Unchecked;
  entered_by: Operator | null;
}

export interface Queue {
  namespace: string;
  queue: string;
  /** The names of those that poll it. */
  workers: string[];
  backlog: number;
  running: number;
  /** How long the first step of the backlog has waited. */
  oldest_seconds: number;
}

export interface TaskPage {
  tasks: Task[];
  pagination: {
    page: number;
    per_page: number;
    total_count: number;
    total_pages: number;
    has_next: boolean;
    has_previous: boolean;
  };
  /** With `contextContains`, how far the search came. To go on, pass `continue_after` as `after`. */
  scan?: { is_cut_short: boolean; searched_back_to: string | null; continue_after: string | null } | null;
}

/** What a step gave to `context.stream`. */
export interface StreamItem {
  /** Rises with each item of a task. */
  id: number;
  name: string;
  data: Unchecked;
}
