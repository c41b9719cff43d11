-- Work in flight.

create table stepwell.nodes (
    id             uuid primary key,
    name           text not null,
    role           text not null,
    version        text not null,
    -- See `stepwell.schema_version`, which `host/store/src/migrate.rs` keeps.
    schema_version integer not null,
    -- Whose steps it runs. Null for all.
    namespaces     text[],
    slots          integer not null,
    joined_at      timestamptz not null default now(),
    heartbeat_at   timestamptz not null default now(),
    -- Once this has passed the node is gone for good, and its claims are anyone's to end.
    lease_until    timestamptz not null
);

-- A step that is `enqueued` has a row in `queue`; `in_progress`, in `claims`; `waiting_for_retry`, in
-- `timers`. They stay small however long the history grows, and are vacuumed by count, not by share.
-- Truncating their empty pages would lock out every commit.

create table stepwell.queue (
    task_id    uuid not null,
    position   integer not null,
    namespace  text not null,
    rank       timestamptz not null,
    -- Its last two runs were lost with their nodes, so it may be what kills them. See `claim_suspect`.
    is_suspect boolean not null default false,
    primary key (task_id, position)
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.queue (is_suspect, namespace, rank, task_id, position);

create table stepwell.claims (
    task_id  uuid not null,
    position integer not null,
    run      integer not null,
    attempt  integer not null,
    node_id  uuid not null,
    primary key (task_id, position)
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create table stepwell.timers (
    task_id  uuid not null,
    position integer not null,
    due_at   timestamptz not null,
    primary key (task_id, position)
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.timers (due_at);
