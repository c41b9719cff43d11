-- Conditions, groups, loops and `finally`. A row in a loop is a worker of its step, with its instance's name as its batch id.

alter type stepwell.wait_kind add value 'steps';
alter type stepwell.wait_kind add value 'stop';

alter table stepwell.revision_steps
    -- A group's steps, or a loop's body.
    add members integer[] not null default '{}',
    -- It is in a loop, or undoes a step that is.
    add is_repeated boolean not null default false,
    -- Its result may be part of its task's.
    add is_top_level boolean not null default true;

-- What started it, for a template whose expressions ask.
alter table stepwell.tasks add cause text;

alter table stepwell.steps
    -- It is `skipped` by its `when`, or in `error` under `on_error: continue`. Its dependents go on.
    add is_bypassed boolean not null default false,
    add is_prepared boolean not null default false,
    -- The row of the innermost loop that it is in.
    add in_loop integer,
    -- A container's `Body`: first, next, end, unfinished and busy.
    add body integer[];

alter type stepwell.step_summary add attribute is_bypassed boolean;

alter table stepwell.batches add handled integer not null default 0, add passed_over integer not null default 0;

alter table stepwell.waits add signal_names text[];

-- Signals that no step has taken yet: for a step in a loop, under a computed name, or for a durable step.
create table stepwell.kept_signals (
    task_id uuid not null,
    name    text not null,
    id      bigint generated always as identity,
    sent_at timestamptz not null,
    sender  text not null,
    payload text not null,
    primary key (task_id, name, id)
);
