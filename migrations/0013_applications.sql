-- What applications bring: workers, tasks that they submit in their own transactions, and events.

-- A step with a `worker_queue` is for that queue's workers, and for no node.
alter table stepwell.queue add worker_queue text, add timeout_seconds integer;
alter table stepwell.paused_steps add worker_queue text, add timeout_seconds integer;
drop index stepwell.queue_is_suspect_namespace_rank_task_id_position_idx;
create index on stepwell.queue (is_poison, namespace, rank, task_id, position) where worker_queue is null;
create index on stepwell.queue (namespace, worker_queue, is_poison, rank, task_id, position) where worker_queue is not null;

-- A claim with a `secret` is a worker's, and has a lease of its own. Its node has only handed it out.
alter table stepwell.claims
    add secret uuid,
    add namespace text,
    add worker_queue text,
    add worker text,
    add is_poison boolean,
    add lease_until timestamptz,
    add times_out_at timestamptz,
    -- Towards `limits.log_bytes`.
    add log_bytes bigint,
    add has_checkpoint boolean;
create index on stepwell.claims (namespace, worker_queue) where secret is not null;

alter table stepwell.runs add worker text;

-- The workers that poll each node. A node writes its rows only when they change, and they count while it is alive.
create table stepwell.polled_queues (
    namespace    text not null,
    worker_queue text not null,
    node_id      uuid not null,
    workers      text[] not null,
    primary key (namespace, worker_queue, node_id)
);

-- What a node asks for its workers: a step for each name.
create type stepwell.demand as (namespace text, worker_queue text, workers text[], lease_seconds integer, timeout_seconds integer);

-- `demand` and `place` are the indexes, from 1, of the name that it is for.
create type stepwell.worker_claim as (claim stepwell.claim, secret uuid, demand integer, place integer);

-- What `stepwell.submit` has stored. A row is deleted in the commit that creates its task, or stays with its refusal.
create table stepwell.submissions (
    id           uuid primary key,
    number       bigint generated always as identity,
    namespace    text not null,
    name         text not null,
    -- As the body of `POST /v1/tasks`.
    request      text not null,
    traceparent  text,
    submitted_at timestamptz not null,
    refusal      text,
    duplicate_of uuid
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);
create index on stepwell.submissions (number) where refusal is null;

-- The namespaces that a role may submit to, or null for all. One that is not here, and may call the function, may use any.
create table stepwell.submitters (
    role       regrole primary key,
    namespaces text[]
);

-- The events from outside. In `outbox` and `events`, each has its own id for a `task_id`.
create table stepwell.outside_events (
    id           uuid primary key,
    published_at timestamptz not null default now()
);
create index on stepwell.outside_events (published_at);
