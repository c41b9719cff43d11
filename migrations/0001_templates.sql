-- Everything lives in the schema `stepwell` and is named in full, so the database can be shared.
--
-- Payloads are JSON as `text`: `jsonb` would refuse \u0000 and respell numbers.
-- The tables that every step writes have no foreign keys and no checks, as each costs time on every
-- commit. Only the functions in `functions/` write to them.

create type stepwell.task_state as enum (
    'pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures',
    'complete', 'error', 'cancelled', 'resolved_manually'
);

create type stepwell.step_state as enum (
    'pending', 'enqueued', 'in_progress', 'waiting_for_retry', 'complete', 'error', 'cancelled',
    'skipped', 'resolved_manually'
);

create type stepwell.step_kind as enum (
    'standard', 'decision', 'deferred_convergence', 'batchable', 'batch_worker', 'signal', 'sleep', 'task'
);

-- What has several waits them out in this order.
create type stepwell.wait_kind as enum ('start', 'signal', 'sleep', 'child', 'concurrency', 'rate_limit');

create type stepwell.outcome as enum (
    'succeeded', 'failed', 'suspended', 'released', 'lost', 'cancelled', 'reset', 'resolved'
);

-- A component without its attachment. Many builds of one project can share an interpreter.
create table stepwell.component_code (
    digest text primary key,
    wasm   bytea not null
);

-- Compressing an interpreter would take longer than all the rest of its upload.
alter table stepwell.component_code alter wasm set storage external;

create table stepwell.components (
    digest      text primary key,
    code        text not null references stepwell.component_code,
    -- What follows the code: the attachment's section, or nothing.
    tail        bytea not null,
    handlers    text not null,
    uploaded_at timestamptz not null default now()
);

create table stepwell.component_names (
    -- Empty for a name that all namespaces share.
    namespace text not null,
    name      text not null,
    digest    text not null references stepwell.components on delete cascade,
    primary key (name, namespace)
);

-- Where it was ever uploaded, which decides who may see it once no name points to it.
create table stepwell.component_owners (
    digest    text not null references stepwell.components on delete cascade,
    namespace text not null,
    primary key (digest, namespace)
);

create table stepwell.revisions (
    id            bigint generated always as identity primary key,
    namespace     text not null,
    name          text not null,
    version       text not null,
    number        integer not null,
    -- As a JSON string, like all prose.
    description   text,
    step_count    integer not null,
    definition    text not null,
    registered_at timestamptz not null default now(),
    unique (namespace, name, version, number)
);

-- The graph, once per revision and not once per task.
create table stepwell.revision_steps (
    revision_id  bigint not null references stepwell.revisions,
    position     integer not null,
    name         text not null,
    kind         stepwell.step_kind not null,
    dependencies integer[] not null,
    dependents   integer[] not null,
    retryable    boolean not null,
    max_attempts integer not null,
    -- It has capabilities and is not retryable, so a run that is lost is not repeated.
    entered_once boolean not null,
    -- Null for a step with no handler.
    component    text references stepwell.components,
    -- For an undo, its original. Undos are in the order in which they run.
    undoes       integer,
    parallelism  integer,
    -- Its `lifecycle`. Null leaves it to the server's settings.
    max_waiting_for_dependencies_minutes integer,
    max_waiting_for_retry_minutes        integer,
    max_steps_in_process_minutes         integer,
    max_duration_minutes                 integer,
    primary key (revision_id, position)
);

create index on stepwell.revision_steps (component);

-- A row for each subscriber, and one with no component for a revision's triggers.
create table stepwell.revision_listeners (
    revision_id bigint not null references stepwell.revisions,
    component   text references stepwell.components
);
