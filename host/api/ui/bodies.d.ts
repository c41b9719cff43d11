// The parts of the API's bodies that the dashboard reads. `/api-docs/ui` has them whole.

export type Time = string;

export interface Caller {
  is_required: boolean;
  name: string | null;
  permissions: string[];
  namespaces: string[] | null;
}

export interface Operator {
  name: string;
  reason: string;
}

export interface Waiting {
  kind: "start" | "signal" | "sleep" | "child" | "concurrency" | "rate_limit" | "pause" | "worker" | "steps" | "stop";
  what: string;
  since: Time | null;
  until: Time | null;
  /** The name to send a signal under. */
  signal?: string;
  /** Every name that would end the wait. Only a durable step can have several. */
  signals?: string[];
}

export interface Transition {
  to_state: string;
  timestamp: Time;
  caused_by: string;
  operator: Operator | null;
}

export interface TemplateName {
  namespace: string;
  name: string;
  version: string;
}

export interface Task extends TemplateName {
  task_uuid: string;
  etag: string;
  revision: number;
  search: Record<string, string[]>;
  rerun_of: string | null;
  /** The new tasks that were made of this ended one. */
  rerun_as: string[];
  reruns: number;
  /** Who began its undoing or ending. */
  stopped_by: Operator | null;
  status: string;
  created_at: Time;
  completed_at: Time | null;
  initiator: string;
  source_system: string;
  reason: string;
  correlation_id: string;
  total_steps: number;
  completed_steps: number;
  failed_steps: number;
  in_progress_steps: number;
  health_status: string;
  priority: number;
  tags: string[];
  idempotency_key: string | null;
  run_at: Time | null;
  deadline: Time | null;
  waiting_for: Waiting | null;
  undoing_to: string | null;
  /** While its `finally` runs, the state that it will end in. */
  ending_as: string | null;
  parent: { task_uuid: string } | null;
  children: { task_uuid: string; step_uuid: string; status: string }[];
  context: Record<string, unknown>;
  result: Record<string, unknown>;
}

/** What a task's route gives for a request from `stepwell.submit` that a node has refused. */
export interface RefusedSubmission extends Pick<Task, "task_uuid" | "namespace" | "name" | "created_at"> {
  refusal: string;
  duplicate_of?: string;
}

export interface TaskList {
  tasks: Task[];
  pagination: { total_count: number; total_count_is_estimate: boolean; has_next: boolean };
  /** Only for a search of contexts. */
  scan?: { is_cut_short: boolean; searched_back_to: Time | null; continue_after: string | null } | null;
}

export interface Signal {
  name: string;
  step: string | null;
  sent_at: Time;
  sender: Operator;
  payload: unknown;
  is_taken: boolean;
}

export interface Revision {
  version: string;
  revision: number;
}

export interface RerunStep {
  name: string;
  state: string;
  has_effects: boolean;
  was_undone: boolean;
}

export interface RerunPlan extends Revision {
  is_new_task: boolean;
  kept: RerunStep[];
  repeated: RerunStep[];
  upcoming: RerunStep[];
  kept_count: number;
  repeated_count: number;
  upcoming_count: number;
}

export interface RerunAnswer extends Omit<Task, "context" | "result"> {
  rerun: RerunPlan;
}

export interface Rerun extends Revision {
  number: number;
  from: string;
  at: Time;
  operator: Operator;
  from_version: string;
  from_revision: number;
  new_task_uuid: string | null;
  replaced: { name: string; state: string; result: unknown }[];
}

export type BulkAction = "cancel" | "retry" | "rerun" | "signal";

export type BulkFilter = Record<string, string | number | boolean | string[] | Record<string, string> | null>;

export interface BulkCount {
  matched: number;
  by_status: Record<string, number>;
  sample: string[];
}

export interface Bulk {
  id: string;
  action: BulkAction;
  status: "running" | "complete" | "stopped";
  filter: BulkFilter;
  arguments: Record<string, unknown>;
  operator: Operator;
  stopped_by: Operator | null;
  total: number;
  done: number;
  refused: number;
  created_at: Time;
  ended_at: Time | null;
}

export interface BulkTask {
  task_uuid: string;
  outcome: "done" | "refused" | "pending";
  refusal: string | null;
  new_task_uuid: string | null;
}

export interface StepStanding {
  etag: string;
  step_uuid: string;
  name: string;
  current_state: string;
  waiting_for: Waiting | null;
  /** It has failed under `on_error: continue`. */
  is_handled: boolean;
  attempts: number;
  max_attempts: number;
  next_retry_at: Time | null;
}

export interface GraphStep extends StepStanding {
  /** Empty without `steps:read`, as is the task's. */
  state_transitions: Transition[];
}

/** A step of the template, with the one step or the first few workers or instances that stand for it. */
export interface GraphNode {
  name: string;
  step_type: string;
  is_durable: boolean;
  /** The queue whose workers run it. */
  worker?: string;
  dependencies: string[];
  undoes: string | null;
  signal: string | null;
  /** The group or the loop that it is directly in. A loop's body is named `LOOP.*`. */
  parent: string | null;
  is_in_finally: boolean;
  when: string | null;
  for_each: string | null;
  until: string | null;
  /** For a `repeat`, its latest round. While it waits, that one is the next. */
  round: number | null;
  /** These are not in `counts`. */
  passed_over: number;
  /** These are among the `error` of `counts`. */
  handled: number;
  can_be_undone: boolean;
  is_skipped: boolean;
  is_undecided: boolean;
  counts: Record<string, number>;
  steps: GraphStep[];
  started_at: Time | null;
  ended_at: Time | null;
}

export interface Graph {
  task: Task;
  dlq: { in_dlq: boolean; dlq_reason: string | null };
  state_transitions: Transition[];
  nodes: GraphNode[];
}

export interface StepError {
  message: string;
  error_type: string;
  error_code?: string;
  backtrace?: string;
  context?: unknown;
}

export interface RunEnd {
  success: boolean;
  result: unknown;
  error: StepError | null;
  metadata: {
    execution_time_us: number;
    fuel_used: number | null;
    peak_memory_bytes: number | null;
    component: string | null;
    worker_hostname: string;
    custom: Record<string, unknown>;
  };
}

export interface Step extends StepStanding {
  worker_of: string | null;
  updated_at: Time;
  inputs: unknown;
  results: RunEnd | null;
  checkpoint: { cursor: unknown; items_processed: number; accumulated_results: unknown; timestamp: Time } | null;
}

export interface Run {
  run: number;
  attempt: number;
  outcome: string;
  operator: Operator | null;
  recorded_at: Time;
  result: RunEnd;
}

export interface RunLog {
  run: number;
  attempt: number;
  lines: { at: Time; level: string; message: string }[];
}

export interface Calls {
  is_cut: boolean;
  calls: { asked: string; answer: string | null }[];
}

export interface JournalEntry {
  kind: "request" | "statement" | "file" | "sleep" | "signal" | "start_task" | "await_task";
  asked: string;
  asked_at: Time;
  answer: string | null;
  answered_at: Time | null;
  took_effect: boolean;
  /** The child that it started. */
  task_uuid: string | null;
}

export interface Journal {
  bytes: number;
  entries: JournalEntry[];
}

export interface Schema {
  type?: string | string[];
  title?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  required?: string[];
  properties?: Record<string, Schema>;
  items?: Schema;
  anyOf?: Schema[];
  $ref?: string;
  $defs?: Record<string, Schema>;
  definitions?: Record<string, Schema>;
  minimum?: number;
  maximum?: number;
}

export interface Control {
  /** A position among the template's steps. */
  parent: number | null;
  is_in_finally: boolean;
  when: string | null;
  with: object | string | null;
  on_error: "fail" | "continue";
  for_each: { list: string; parallelism: number } | null;
  repeat: { until: string; every_seconds: number | null; max: number } | null;
  value: unknown;
  http: { method?: string | null; url: string } | null;
}

export interface DeclaredStep {
  name: string;
  description: string | null;
  type: string;
  handler: { callable: string; initialization: Record<string, unknown> };
  component: string;
  /** The queue whose workers run it. It then has no component. */
  worker?: string;
  dependencies: string[];
  retry: { retryable: boolean; max_attempts: number };
  timeout_seconds: number | null;
  durable?: boolean;
  capabilities: Record<string, string[]>;
  result_schema: Schema | null;
  wait: {
    signal?: { name: string };
    sleep_seconds?: number;
    sleep_until?: string;
    task?: { template: { namespace: string; name: string }; context?: object | string };
  } | null;
  undoes: number | null;
  control?: Control;
}

export interface Trigger {
  event?: string;
  webhook?: { name: string; verify: string; secret: string[]; header: string | null; id_header: string | null };
  when?: string;
  context?: object | string;
}

export interface TemplateSummary extends TemplateName {
  is_withdrawn: boolean;
  revision: number;
  description: string | null;
  step_count: number;
  registered_at: Time;
}

export interface Template extends TemplateName {
  revision: number;
  is_withdrawn: boolean;
  revisions: { revision: number; registered_at: Time; is_withdrawn: boolean; is_current: boolean }[];
  description: string | null;
  configuration: { identity_strategy: string; input_schema: Schema | null; steps: DeclaredStep[]; triggers: Trigger[] };
}

export interface Withdrawal {
  withdrawn: (Revision & { unended_tasks: number })[];
  /** What a task that names no version takes. */
  current: Revision | null;
}

export interface Diff {
  from: Revision;
  to: Revision;
  changes: { path: string; kind: "added" | "removed" | "changed"; before: unknown; after: unknown }[];
}

export interface Pause {
  namespace: string;
  name: string | null;
  paused_at: Time;
  operator: Operator;
}

export interface Component {
  id: string;
  names: { namespace: string | null; name: string }[];
  handlers: string[];
  is_in_use: boolean;
  size_bytes: number;
  uploaded_at: Time;
}

export interface Backfill {
  times: number;
  first: Time | null;
  last: Time | null;
  started: number;
  existed: number;
}

export interface Schedule {
  etag: string;
  namespace: string;
  template: string;
  name: string;
  cron: string;
  timezone: string;
  overlap: string;
  is_paused: boolean;
  next_times: Time[];
  last_task_uuid: string | null;
  last_task_status: string | null;
}

export interface NamedTask {
  task_uuid: string;
  namespace_name: string;
  task_name: string;
}

export interface DlqGroup {
  namespace: string;
  name: string;
  dlq_reason: string;
  step: string | null;
  error_type: string | null;
  message: string | null;
  count: number;
  oldest_at: Time;
  newest_at: Time;
}

export interface DlqEntry extends NamedTask {
  etag: string;
  dlq_entry_uuid: string;
  dlq_reason: string;
  dlq_timestamp: Time;
  resolution_status: string;
  resolution_notes: string | null;
  entered_by: Operator | null;
  task_snapshot: { steps: { name: string; current_state: string; error: StepError | null }[] | null };
}

export interface Staleness extends NamedTask {
  current_state: string;
  time_in_state_minutes: number;
  staleness_threshold_minutes: number;
  health_status: string;
}

export interface ServerNode {
  id: string;
  name: string;
  role: string;
  version: string;
  namespaces: string[] | null;
  slots: number;
  running_steps: number;
  joined_at: Time;
  is_alive: boolean;
}

export interface Queue {
  namespace: string;
  queue: string;
  workers: string[];
  backlog: number;
  running: number;
  oldest_seconds: number;
}

export interface Bucket {
  at: Time;
  created: number;
  completed: number;
  failed: number;
  median_ms: number | null;
  p95_ms: number | null;
  backlog: number;
}

export interface Timeline {
  bucket_seconds: number;
  buckets: Bucket[];
  totals: Omit<Bucket, "at" | "backlog">;
}

export interface Bottlenecks {
  slow_steps: {
    namespace_name: string;
    task_name: string;
    version: string;
    step_name: string;
    average_duration_seconds: number;
    max_duration_seconds: number;
    execution_count: number;
    error_rate: number;
  }[];
  resource_utilization: { system_health: Record<string, number> };
}
