-- The dead-letter queue, and logins.

create type stepwell.dlq_reason as enum (
    'staleness_timeout', 'max_retries_exceeded', 'dependency_cycle_detected', 'worker_unavailable', 'manual_dlq'
);

create type stepwell.dlq_resolution as enum ('pending', 'manually_resolved', 'permanently_failed', 'cancelled');

create table stepwell.dlq_entries (
    id             uuid primary key default gen_random_uuid(),
    task_id        uuid not null,
    original_state stepwell.task_state not null,
    reason         stepwell.dlq_reason not null,
    entered_at     timestamptz not null,
    -- The operator, if one did it.
    entered_by     text,
    snapshot       text not null,
    resolution     stepwell.dlq_resolution not null default 'pending',
    resolved_at    timestamptz,
    resolved_by    text,
    notes          text,
    metadata       text,
    updated_at     timestamptz not null,
    -- The key or token of the latest finding.
    updated_by     text
);

create unique index dlq_entries_pending on stepwell.dlq_entries (task_id) where resolution = 'pending';
create index on stepwell.dlq_entries (task_id);
create index on stepwell.dlq_entries (entered_at, id);

-- Who is logged in to the dashboard, by the digest of their cookie.
create table stepwell.logins (
    digest     text primary key,
    holder     text not null,
    expires_at timestamptz not null
);
