-- Durable events.

-- A step's commit writes here. Ids are taken before the commit, so they appear out of order and with
-- gaps, and no reader could go by them. `number_events` moves the rows on to `events`.
create table stepwell.outbox (
    id        bigint generated always as identity primary key,
    task_id   uuid not null,
    namespace text not null,
    name      text not null,
    event     text not null
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

-- Whoever sees a number sees all the lower ones.
create table stepwell.events (
    number    bigint primary key,
    task_id   uuid not null,
    namespace text not null,
    name      text not null,
    event     text not null
);

create index on stepwell.events (task_id);

-- One row. Retention may empty `events`, and numbers must never repeat.
create table stepwell.last_event (number bigint not null);
insert into stepwell.last_event values (0);

-- The triggers, and each webhook.
create table stepwell.consumers (
    name     text primary key,
    -- Every event up to this one has its deliveries.
    position bigint not null
);

create table stepwell.deliveries (
    consumer text not null,
    number   bigint not null,
    -- For a trigger, the revision to start.
    target   bigint not null,
    attempts integer not null default 0,
    due_at   timestamptz not null default now(),
    primary key (number, consumer, target)
) with (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.deliveries (consumer, due_at, number);
