-- Waits, limits and schedules.

-- A wait that a step will have, or at position -1 the task itself.
create type stepwell.wait_plan as (
    position integer,
    kind     stepwell.wait_kind,
    -- How long it lasts at most, or a rate's period.
    seconds  bigint,
    due_at   timestamptz,
    -- For a limit: the same for all that count against each other, and how many it lets in.
    gate     uuid,
    most     integer
);

-- One for each task that may wait, be limited or be undone. See `functions/attend.sql`.
create table stepwell.controls (
    task_id           uuid primary key,
    run_at            timestamptz,
    deadline          timestamptz,
    undoes_on_failure boolean not null,
    parent_id         uuid,
    parent_position   integer,
    -- Its first steps have been let go.
    is_open           boolean not null default false,
    -- These three are set while it is being undone: the state to end in, and the operator as a name and in full.
    ends_as           stepwell.task_state,
    stopped_by        text,
    operator          text,
    plans             stepwell.wait_plan[] not null
);

create index on stepwell.controls (parent_id, parent_position, task_id) where parent_id is not null;

-- A wait that is over stays until its step's attempt ends, or its task. At a gate, that is what holds a slot.
create table stepwell.waits (
    task_id   uuid not null,
    position  integer not null,
    kind      stepwell.wait_kind not null,
    is_over   boolean not null default false,
    namespace text not null,
    since     timestamptz not null,
    due_at    timestamptz,
    gate      uuid,
    priority  integer not null,
    most      integer,
    seconds   bigint,
    primary key (task_id, position, kind)
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.waits (gate, is_over, priority desc, task_id, position) where gate is not null;

-- A time to look at a task or a gate. It has no key, so that anyone can add one without a lock or a wait.
create table stepwell.alarms (
    subject uuid not null,
    is_gate boolean not null,
    due_at  timestamptz not null
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.alarms (due_at);
create index on stepwell.alarms (subject);

-- Each step or task that a rate limit has let through, for as long as it counts. Its period runs from when it begins,
-- and until then it expires at infinity: otherwise what a pause or busy nodes hold back would begin all at once.
create table stepwell.passes (
    gate       uuid not null,
    task_id    uuid not null,
    position   integer not null,
    seconds    bigint not null,
    expires_at timestamptz not null
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.passes (gate, expires_at);
create index on stepwell.passes (expires_at, task_id, position);

create table stepwell.signals (
    task_id  uuid not null,
    position integer not null,
    sent_at  timestamptz not null,
    sender   text not null,
    payload  text not null,
    primary key (task_id, position)
);

create table stepwell.pauses (
    namespace text not null,
    -- Empty for the whole namespace.
    name      text not null,
    paused_at timestamptz not null default now(),
    operator  text not null,
    primary key (namespace, name)
);

-- Taken out of the queue when their turn came, so that they are in nobody's way.
create table stepwell.paused_steps (
    task_id     uuid not null,
    position    integer not null,
    revision_id bigint not null,
    rank        timestamptz not null,
    primary key (task_id, position)
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.paused_steps (revision_id, rank);

-- Those of each template's highest version.
create table stepwell.schedules (
    namespace   text not null,
    template    text not null,
    name        text not null,
    revision_id bigint not null references stepwell.revisions,
    definition  text not null,
    is_paused   boolean not null default false,
    -- Null if it never comes again.
    next_at     timestamptz,
    last_task   uuid,
    primary key (namespace, template, name)
);

create index on stepwell.schedules (next_at) where not is_paused;
