-- What `advance` takes and gives, and what `load_tasks` does. They mirror `Changes` and `Task` in `host/model/src/task`.

create type stepwell.new_task as (
    id                    uuid,
    revision_id           bigint,
    namespace             text,
    -- The version of `stepwell.catalog` when the node chose the revision.
    catalog               bigint,
    priority              integer,
    head_start_ms         bigint,
    identity              uuid,
    idempotency_key       text,
    correlation_id        uuid,
    parent_correlation_id uuid,
    traceparent           text,
    initiator             text,
    source_system         text,
    reason                text,
    tags                  text[],
    context               text,
    cause                 text,
    created_at            timestamptz
);

create type stepwell.task_change as (
    id         uuid,
    -- The one that the change was decided on.
    version    integer,
    state      stepwell.task_state,
    unfinished integer,
    active     integer,
    delayed    integer,
    is_started boolean,
    wait       stepwell.wait_kind,
    holds_slot boolean,
    was_in_dlq boolean,
    -- Null if it has made no progress.
    changed_by text,
    ended_by   text
);

create type stepwell.task_creation as (task stepwell.new_task, head stepwell.task_change);

create type stepwell.step_change as (
    task_id         uuid,
    position        integer,
    state           stepwell.step_state,
    wait            stepwell.wait_kind,
    waiting_on      integer,
    attempts        integer,
    runs            integer,
    resumes         boolean,
    losses          integer,
    losses_in_a_row integer,
    holds_slot      boolean,
    has_signal      boolean,
    child_id        uuid,
    changed_at      timestamptz,
    enqueued_at     timestamptz,
    enqueued_by     uuid,
    claimed_at      timestamptz,
    failed_at       timestamptz,
    retry_at        timestamptz,
    result          text,
    worker_of       integer,
    batch_id        text,
    inputs          text,
    is_bypassed     boolean,
    is_prepared     boolean,
    in_loop         integer,
    body            integer[]
);

create type stepwell.audit_row as (
    task_id           uuid,
    position          integer,
    run               integer,
    attempt           integer,
    node_id           uuid,
    outcome           stepwell.outcome,
    next_state        stepwell.step_state,
    enqueued_by       uuid,
    enqueued_at       timestamptz,
    claimed_at        timestamptz,
    ended_at          timestamptz,
    micros            bigint,
    fuel              bigint,
    peak_memory_bytes bigint,
    metadata          text,
    error             text,
    logs              text,
    operator          text,
    component         text,
    worker            text,
    recording         text
);

create type stepwell.step_key as (task_id uuid, position integer);

create type stepwell.queued_step as (
    task_id uuid, position integer, attempt integer, keeps_age boolean, is_poison boolean, worker_queue text, timeout_seconds integer
);

-- One that is added has either `due_at` or `after_micros`.
create type stepwell.timer as (task_id uuid, position integer, kind text, due_at timestamptz, after_micros bigint);

create type stepwell.wait as (
    task_id     uuid,
    position    integer,
    kind        stepwell.wait_kind,
    limiter_id  uuid,
    capacity    integer,
    seconds     bigint,
    is_admitted boolean
);

create type stepwell.limiter_change as (
    id          uuid,
    name        text,
    new_members integer,
    -- The lowest of any wait that the commit adds.
    capacity    integer,
    -- Some of those take a slot without waiting.
    takes_slots boolean
);

create type stepwell.policy_change as (
    task_id               uuid,
    run_at                timestamptz,
    deadline              timestamptz,
    deadline_after_micros bigint,
    parent_id             uuid,
    parent_position       integer,
    bindings              text,
    ends_as               stepwell.task_state,
    operator              text,
    next_undo             integer
);

create type stepwell.batch_change as (
    task_id      uuid,
    position     integer,
    first_worker integer,
    last_worker  integer,
    next_worker  integer,
    unfinished   integer,
    room         integer,
    pending      integer,
    completed    integer,
    failed       integer,
    cancelled    integer,
    resolved     integer,
    handled      integer,
    passed_over  integer
);

create type stepwell.search_value as (task_id uuid, name text, value text);
create type stepwell.undo_worker as (task_id uuid, position integer, original integer);
create type stepwell.new_event as (task_id uuid, namespace text, name text, event text);
create type stepwell.logged_change as (task_id uuid, position integer, state text, changed_by text, operator text);
create type stepwell.new_signal as (task_id uuid, position integer, sender text, payload text);
create type stepwell.kept_signal as (task_id uuid, name text, sender text, payload text);
create type stepwell.named_signal as (task_id uuid, position integer, name text);
create type stepwell.new_segment as (task_id uuid, position integer, number integer, run integer, records text);
create type stepwell.new_item as (task_id uuid, position integer, segment integer, name text, data text, max_items bigint);
create type stepwell.new_lines as (task_id uuid, position integer, segment integer, run integer, attempt integer, lines text);
create type stepwell.checkpoint_reset as (task_id uuid, position integer, keep boolean);
create type stepwell.new_override as (task_id uuid, replaced text, component text);
create type stepwell.dlq_closing as (task_id uuid, resolution stepwell.dlq_resolution, resolved_by text, notes text);

-- An array with nothing in it is null. A large change comes in several of these.
create type stepwell.changes as (
    limiters          stepwell.limiter_change[],
    new_tasks         stepwell.task_creation[],
    tasks             stepwell.task_change[],
    new_steps         stepwell.step_change[],
    steps             stepwell.step_change[],
    runs              stepwell.audit_row[],
    ended_claims      stepwell.step_key[],
    claims            stepwell.claim[],
    dequeued          stepwell.step_key[],
    queued            stepwell.queued_step[],
    policies          stepwell.policy_change[],
    cleared_timers    stepwell.timer[],
    timers            stepwell.timer[],
    ended_waits       stepwell.wait[],
    waits             stepwell.wait[],
    batches           stepwell.batch_change[],
    events            stepwell.new_event[],
    search_values     stepwell.search_value[],
    undo_workers      stepwell.undo_worker[],
    spent_tokens      stepwell.step_key[],
    returned_tokens   stepwell.step_key[],
    log               stepwell.logged_change[],
    signals           stepwell.new_signal[],
    kept_signals      stepwell.kept_signal[],
    taken_signals     stepwell.named_signal[],
    named_waits       stepwell.named_signal[],
    child_timers      stepwell.timer[],
    items             stepwell.new_item[],
    live_logs         stepwell.new_lines[],
    segments          stepwell.new_segment[],
    cleared_journals  stepwell.step_key[],
    checkpoint_resets stepwell.checkpoint_reset[],
    overrides         stepwell.new_override[],
    dlq_closings      stepwell.dlq_closing[],
    blocked           uuid[],
    ended             uuid[],
    -- The limiters that may have room now.
    to_admit          uuid[]
);

create type stepwell.task_version as (id uuid, version integer);

create type stepwell.task_wanted as (
    id              uuid,
    -- Of the view that the node has, if any.
    version         integer,
    even_if_current boolean,
    -- Ranges of steps: the first of each, and the last.
    firsts          integer[],
    lasts           integer[],
    -- How many of each batch's next workers a new view gets.
    workers         integer
);

create type stepwell.loaded_step as (
    position        integer,
    state           stepwell.step_state,
    wait            stepwell.wait_kind,
    claimed_by      uuid,
    waiting_on      integer,
    attempts        integer,
    runs            integer,
    resumes         boolean,
    losses          integer,
    losses_in_a_row integer,
    holds_slot      boolean,
    has_signal      boolean,
    child_id        uuid,
    changed_at      timestamptz,
    enqueued_at     timestamptz,
    enqueued_by     uuid,
    claimed_at      timestamptz,
    failed_at       timestamptz,
    retry_at        timestamptz,
    worker_of       integer,
    is_bypassed     boolean,
    is_prepared     boolean,
    in_loop         integer,
    body            integer[]
);
