-- Tasks and their history.

create table stepwell.tasks (
    id                    uuid primary key,
    revision_id           bigint not null,
    namespace             text not null,
    state                 stepwell.task_state not null,
    -- Steps that are not complete, resolved or skipped; enqueued or running; waiting for a retry.
    unfinished            integer not null,
    active                integer not null,
    delayed               integer not null default 0,
    priority              integer not null,
    -- Its place in the queue: its creation time, moved earlier by its priority. A fixed key that an
    -- index can order, under which any task that waits long enough comes first.
    rank                  timestamptz not null,
    created_at            timestamptz not null,
    started_at            timestamptz,
    started_by            uuid,
    changed_at            timestamptz not null,
    changed_by            text not null,
    -- The operator who ended it, and why.
    ended_by              text,
    -- So that the end of any other task need not look for an entry to close.
    was_in_dlq            boolean not null default false,
    -- It has a row in `controls`.
    is_controlled         boolean not null default false,
    traceparent           text,
    identity              uuid,
    idempotency_key       text,
    -- Null stands for the task's own id, which spares most tasks an index entry.
    correlation_id        uuid,
    parent_correlation_id uuid,
    initiator             text not null,
    source_system         text not null,
    reason                text not null,
    tags                  text[] not null,
    context               text not null
) with (fillfactor = 70);

create unique index tasks_identity on stepwell.tasks (identity) where identity is not null;
create index on stepwell.tasks (idempotency_key) where idempotency_key is not null;
create index on stepwell.tasks (correlation_id) where correlation_id is not null;

-- For the list's filters. Those on labels cost a task that has none next to nothing.
create index on stepwell.tasks (revision_id, id);
create index on stepwell.tasks (state, id);
create index on stepwell.tasks (initiator, id) where initiator <> '';
create index on stepwell.tasks (source_system, id) where source_system <> '';
create index on stepwell.tasks (id) where tags <> '{}';
create index on stepwell.tasks using gin (tags) with (fastupdate = off) where tags <> '{}';

-- Only the key is indexed, and pages are left part empty, so that an update touches no index.
create table stepwell.steps (
    task_id     uuid not null,
    position    integer not null,
    state       stepwell.step_state not null,
    -- Dependencies that are not complete, resolved or skipped. Kept only while it is pending.
    waiting_on  integer not null,
    attempts    integer not null,
    -- Claims so far. The current claim's number is its fence.
    runs        integer not null,
    -- The last run was interrupted, so the next one belongs to the same attempt.
    resumes     boolean not null default false,
    changed_at  timestamptz not null,
    enqueued_at timestamptz,
    enqueued_by uuid,
    claimed_at  timestamptz,
    failed_at   timestamptz,
    retry_at    timestamptz,
    result      text,
    -- These three are for a batch's worker, whose position is past the template's.
    worker_of   integer,
    batch_id    text,
    inputs      text,
    primary key (task_id, position)
) with (fillfactor = 60);

-- One for each `batch_worker` step whose workers are planned.
create table stepwell.batches (
    task_id      uuid not null,
    position     integer not null,
    first_worker integer not null,
    last_worker  integer not null,
    -- No worker before this one is pending.
    next_worker  integer not null,
    unfinished   integer not null,
    -- Its parallelism, less the workers that are enqueued, running or waiting for a retry.
    room         integer not null,
    primary key (task_id, position)
) with (fillfactor = 50);

-- The audit: one row for each run that ended, and for each action of an operator. With the step's own
-- row, it gives the step's history.
create table stepwell.runs (
    task_id           uuid not null,
    position          integer not null,
    run               integer not null,
    attempt           integer not null,
    node_id           uuid not null,
    outcome           stepwell.outcome not null,
    next_state        stepwell.step_state not null,
    enqueued_by       uuid not null,
    enqueued_at       timestamptz not null,
    claimed_at        timestamptz not null,
    ended_at          timestamptz not null,
    micros            bigint,
    fuel              bigint,
    peak_memory_bytes bigint,
    metadata          text,
    error             text,
    logs              text,
    operator          text,
    -- Set if it ran on a mended build.
    component         text,
    recording         text,
    primary key (task_id, position, run)
);

-- The changes of a task's state that its own row cannot tell: all but creation, start and completion. A completion that
-- took over a minute is here too, so that `get_timeline` can find it by its time.
create table stepwell.task_transitions (
    task_id    uuid not null,
    id         bigint generated always as identity,
    state      stepwell.task_state not null,
    changed_at timestamptz not null,
    changed_by text not null,
    primary key (task_id, id)
);

create index on stepwell.task_transitions (changed_at);

-- The changes of a step's state that belong to no run: a wait begins, a signal comes, an undo is called for or
-- cancels it.
create table stepwell.step_transitions (
    task_id    uuid not null,
    position   integer not null,
    state      stepwell.step_state not null,
    changed_at timestamptz not null,
    changed_by text not null,
    operator   text
);

create index on stepwell.step_transitions (task_id);

-- The task's steps that its template binds to `replaced` run on `component` instead.
create table stepwell.mends (
    task_id   uuid not null,
    replaced  text not null,
    component text not null references stepwell.components,
    primary key (task_id, replaced)
);

create table stepwell.checkpoints (
    task_id    uuid not null,
    position   integer not null,
    repeats    integer not null,
    saved_at   timestamptz not null,
    checkpoint text not null,
    history    text not null,
    primary key (task_id, position)
) with (fillfactor = 50);
