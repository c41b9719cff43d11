-- What runs store while they go on.

-- A durable step's journal since its last checkpoint, with a row for each commit.
create table stepwell.journals (
    task_id  uuid not null,
    position integer not null,
    number   integer not null,
    run      integer not null,
    records  text not null,
    primary key (task_id, position, number)
);

-- A task's latest streamed items. They are numbered from 1 under its lock, and so in the order of their commits.
create table stepwell.stream_items (
    task_id uuid not null,
    number  bigint not null,
    name    text not null,
    data    text not null,
    primary key (task_id, number)
);

-- The log of a run so far. One that reports its end has all of it in its audit row too.
create table stepwell.live_logs (
    task_id  uuid not null,
    position integer not null,
    id       bigint generated always as identity,
    run      integer not null,
    attempt  integer not null,
    lines    text not null,
    primary key (task_id, position, id)
);
