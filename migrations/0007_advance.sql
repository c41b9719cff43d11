-- What `advance` takes and gives.

create type stepwell.new_task as (
    id                    uuid,
    revision_id           bigint,
    namespace             text,
    -- The newest revision of any template when the node chose this one.
    catalog               bigint,
    -- For each step, how many dependencies it has.
    waiting_on            integer[],
    roots                 integer,
    priority              integer,
    head_start_ms         bigint,
    identity              uuid,
    idempotency_key       text,
    correlation_id        uuid,
    parent_correlation_id uuid,
    traceparent           text,
    initiator             text,
    source_system         text,
    reason                text,
    tags                  text[],
    context               text
);

create type stepwell.new_control as (
    task_id           uuid,
    run_at            timestamptz,
    deadline          timestamptz,
    deadline_seconds  bigint,
    undoes_on_failure boolean,
    parent_id         uuid,
    parent_position   integer,
    plans             stepwell.wait_plan[]
);

create type stepwell.ended_run as (
    task_id           uuid,
    position          integer,
    run               integer,
    outcome           stepwell.outcome,
    next_state        stepwell.step_state,
    -- The steps that now wait for one dependency fewer.
    dependents        integer[],
    retry_in_ms       bigint,
    micros            bigint,
    fuel              bigint,
    peak_memory_bytes bigint,
    result            text,
    metadata          text,
    error             text,
    logs              text,
    component         text,
    recording         text
);

create type stepwell.new_event as (task_id uuid, position integer, run integer, namespace text, name text, event text);

create type stepwell.batch_plan as (
    position    integer,
    parallelism integer,
    most_steps  bigint,
    batch_ids   text[],
    inputs      text[]
);

-- What the end of a step does to its task, where that is more than lowering its dependents' counters.
create type stepwell.steering as (
    task_id  uuid,
    position integer,
    run      integer,
    is_done  boolean,
    skipped  integer[],
    plans    stepwell.batch_plan[]
);

create type stepwell.claim as (task_id uuid, position integer, run integer, attempt integer);

create type stepwell.step_summary as (
    position   integer,
    worker_of  integer,
    batch_id   text,
    state      stepwell.step_state,
    attempts   integer,
    changed_at timestamptz,
    claimed_at timestamptz,
    failed_at  timestamptz,
    retry_at   timestamptz,
    result     text
);
