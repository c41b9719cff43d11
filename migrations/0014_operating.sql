-- Finding tasks, running them again, acting on many, withdrawing revisions, and hearing of endings.

create table stepwell.search_values (
    task_id uuid not null,
    name    text not null,
    value   text not null,
    primary key (task_id, name, value)
);
create index on stepwell.search_values (value, task_id);

-- A short id is an id's last four bytes.
create index on stepwell.tasks (substring(uuid_send(id) from 13));

-- Finds the steps that have failed. No audit row is ever updated, so it costs a run that succeeds nothing.
create index on stepwell.runs (task_id, position) where next_state = 'error';

alter table stepwell.revision_steps add is_in_finally boolean not null default false;

-- A withdrawn revision starts no task. A version's current revision is its newest that is not.
alter table stepwell.revisions add withdrawn_at timestamptz, add withdrawn_by text;

alter table stepwell.revisions add search_names text[] not null default '{}';

-- One row. It rises whenever a name may have come to mean another revision.
create table stepwell.catalog (version bigint not null);
insert into stepwell.catalog select coalesce(max(id), 0) from stepwell.revisions;

-- A component may be deleted once nothing can run it, and its revisions stay. Whoever begins to use one locks its row.
alter table stepwell.revision_steps drop constraint revision_steps_component_fkey;
alter table stepwell.revision_listeners drop constraint revision_listeners_component_fkey;

-- The task's `Reruns`, as JSON. A child whose step a rerun has replaced has no `parent_position`.
alter table stepwell.controls add reruns text;

create table stepwell.reruns (
    task_id         uuid not null,
    number          integer not null,
    from_step       text not null,
    old_revision_id bigint not null,
    new_revision_id bigint not null,
    new_task_id     uuid,
    operator        text not null,
    rerun_at        timestamptz not null,
    primary key (task_id, number)
);

-- Each step that had begun when a rerun made it pending again, or dropped it.
create table stepwell.replaced_steps (
    task_id  uuid not null,
    rerun    integer not null,
    place    integer not null,
    name     text not null,
    state    stepwell.step_state not null,
    result   text,
    -- Its row, and the run that gave the result. Once a rerun has dropped that row, its audit rows are here as JSON instead.
    position integer,
    run      integer not null,
    audit    text,
    primary key (task_id, rerun, place)
);
create index on stepwell.replaced_steps (task_id, position);

create type stepwell.replaced_step as (position integer, run integer, name text, state stepwell.step_state);

create table stepwell.bulk_actions (
    id         uuid primary key,
    -- As JSON, like the next two.
    action     text not null,
    filter     text not null,
    operator   text not null,
    -- Those of whoever asked, or null for all.
    namespaces text[],
    total      bigint not null,
    done       bigint not null default 0,
    refused    bigint not null default 0,
    -- Its tasks are taken in the order of their ids.
    last_task  uuid,
    created_at timestamptz not null default now(),
    -- When a node may next take it. Null once it has ended.
    due_at     timestamptz,
    ended_at   timestamptz,
    stopped_by text
) with (fillfactor = 50);
create index on stepwell.bulk_actions (due_at) where due_at is not null;

-- The tasks that matched when it was asked for.
create table stepwell.bulk_tasks (
    bulk_id     uuid not null,
    task_id     uuid not null,
    refusal     text,
    new_task_id uuid,
    primary key (bulk_id, task_id)
);

-- Who asks for lifecycle events: a row for the triggers, and one for the nodes' settings.
create table stepwell.lifecycle_listeners (
    source  text primary key,
    -- The one that the triggers were read at, so that a node which is behind cannot undo a later write.
    catalog bigint not null,
    -- Each an event's name, a space, and a namespace or `*`.
    wanted  text[] not null
);

-- Someone has written its notes, which then pass on to the task's next entry.
alter table stepwell.dlq_entries add has_own_notes boolean not null default false;
