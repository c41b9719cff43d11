-- Tasker's readiness and discovery functions. All are read-only.
--
-- They work from states and edges, never from the counters that the hot path keeps, so each can be
-- held to the other.

-- Seconds of default exponential backoff after `attempts` failures, before jitter.
create or replace function stepwell.calculate_backoff_delay(
    attempts integer, base_delay numeric default 1, max_delay numeric default 30
) returns numeric
language sql immutable
return case when attempts < 1 then 0 else least(base_delay * 2::numeric ^ least(attempts - 1, 64), max_delay) end;

create or replace function stepwell.calculate_step_next_retry_time(
    backoff_request_seconds integer, last_attempted_at timestamptz, failure_time timestamptz, attempts integer,
    p_max_backoff_seconds integer default 30, p_backoff_multiplier numeric default 2
) returns timestamptz
language sql stable
return coalesce(failure_time, last_attempted_at) + interval '1 second' * coalesce(
    backoff_request_seconds,
    case when attempts > 0 then least(p_backoff_multiplier ^ least(attempts - 1, 64), p_max_backoff_seconds) end
);

create or replace function stepwell.evaluate_step_state_readiness(
    current_state text, processed boolean, in_process boolean, dependencies_satisfied boolean,
    retry_eligible boolean, retryable boolean, next_retry_time timestamptz
) returns boolean
language sql stable
return current_state in ('pending', 'enqueued', 'waiting_for_retry')
    and not processed and not in_process and dependencies_satisfied and retry_eligible
    and (retryable or current_state <> 'waiting_for_retry')
    and coalesce(next_retry_time <= now(), true);

create or replace view stepwell.step_readiness as
select w.workflow_step_uuid,
    w.task_id as task_uuid,
    stepwell.named_step_uuid(w.revision_id, w.declared) as named_step_uuid,
    w.name,
    w.state::text as current_state,
    x.dependencies_satisfied,
    x.retry_eligible,
    not x.is_held and stepwell.evaluate_step_state_readiness(
        w.state::text, w.state = 'complete', w.state = 'in_progress',
        -- Only a pending step waits for its parents. A worker's undo runs although the other workers have failed.
        true, x.retry_eligible, w.retryable, w.retry_at
    ) as ready_for_execution,
    w.failed_at as last_failure_at,
    w.retry_at as next_retry_at,
    parents.total as total_parents,
    parents.completed as completed_parents,
    w.attempts,
    w.max_attempts,
    w.max_attempts as retry_limit,
    ceil(extract(epoch from w.retry_at - w.failed_at))::integer as backoff_request_seconds,
    w.claimed_at as last_attempted_at
from stepwell.workflow_steps w,
lateral (
    select count(*)::integer as total,
        count(*) filter (where p.state in ('complete', 'resolved_manually') or p.is_bypassed)::integer as completed
    from unnest(w.dependencies) parent
    left join stepwell.batches b on b.task_id = w.task_id and b.position = parent,
    lateral (
        select state, is_bypassed from stepwell.steps
        where w.in_loop is null and task_id = w.task_id and coalesce(worker_of, position) = parent
            and position between coalesce(b.first_worker, parent) and coalesce(b.last_worker, parent)
        union all
        -- In a loop, only that of its own instance.
        select state, is_bypassed from stepwell.steps
        where w.in_loop is not null and task_id = w.task_id and worker_of = parent and batch_id = w.batch_id
    ) p
    where p.state <> 'skipped'
) parents,
lateral (
    select parents.completed = parents.total as dependencies_satisfied,
        -- By its batch's parallelism, its task's own wait, or an ancestor behind a step that is done.
        w.state = 'pending' as is_held,
        w.state <> 'error' and (
            w.state = 'enqueued' or w.attempts = 0 or (w.retryable and w.attempts < w.max_attempts)
        ) as retry_eligible
) x;

create or replace function stepwell.get_step_readiness_status(input_task_uuid uuid, step_uuids uuid[] default null)
returns setof stepwell.step_readiness
language sql stable as $$
    select * from stepwell.step_readiness
    where task_uuid = input_task_uuid and (step_uuids is null or workflow_step_uuid = any (step_uuids))
        and workflow_step_uuid not in (select stepwell.undecided_steps(input_task_uuid))
    order by workflow_step_uuid
$$;

create or replace function stepwell.get_step_readiness_status_batch(input_task_uuids uuid[])
returns setof stepwell.step_readiness
language sql stable as $$
    select r.*
    from (select distinct unnest(input_task_uuids)) given (task), stepwell.get_step_readiness_status(given.task) r
    order by r.workflow_step_uuid
$$;

-- A step that a decision may yet leave out is never ready, so those need not be looked for.
create or replace function stepwell.get_ready_steps(input_task_uuid uuid) returns setof stepwell.step_readiness
language sql stable as $$
    select * from stepwell.step_readiness where task_uuid = input_task_uuid and ready_for_execution order by workflow_step_uuid
$$;

create or replace function stepwell.check_step_dependencies(step_uuid uuid) returns boolean
language sql stable as $$
    select r.dependencies_satisfied
    from stepwell.find_step(step_uuid) s
    join stepwell.step_readiness r on r.task_uuid = s.task_id and r.workflow_step_uuid = s.workflow_step_uuid
$$;

create or replace function stepwell.get_current_task_state(input_task_uuid uuid) returns text
language sql stable as $$
    select state::text from stepwell.tasks where id = input_task_uuid
$$;

create or replace function stepwell.get_task_execution_context(input_task_uuid uuid)
returns table (
    task_uuid uuid, status text, total_steps bigint, pending_steps bigint, in_progress_steps bigint,
    completed_steps bigint, failed_steps bigint, ready_steps bigint,
    execution_status text, recommended_action text, completion_percentage numeric, health_status text
)
language sql stable as $$
    select t.id, t.state::text, c.total, c.pending, c.running, c.completed, c.failed, c.ready, x.status, x.action,
        coalesce(round(100.0 * (c.completed + h.handled) / nullif(c.total, 0), 2), 100),
        case when c.failed > h.handled then 'blocked' when c.retrying > 0 then 'recovering' else 'healthy' end
    from stepwell.tasks t,
    lateral (
        select count(*) as total,
            count(*) filter (where current_state in ('pending', 'enqueued', 'waiting_for_retry')) as pending,
            count(*) filter (where current_state = 'in_progress') as running,
            count(*) filter (where current_state in ('complete', 'resolved_manually')) as completed,
            count(*) filter (where current_state = 'error') as failed,
            count(*) filter (where ready_for_execution) as ready,
            count(*) filter (
                where last_failure_at is not null and current_state not in ('complete', 'resolved_manually', 'cancelled', 'error')
            ) as retrying
        from stepwell.get_step_readiness_status(t.id)
    ) c,
    lateral (select count(*) from stepwell.steps where task_id = t.id and state = 'error' and is_bypassed) h (handled),
    lateral (
        select status, action
        from (values
            (1, c.failed > h.handled, 'blocked_by_failures', 'handle_failures'),
            (2, c.ready > 0, 'has_ready_steps', 'execute_ready_steps'),
            (3, c.running > 0, 'processing', 'wait_for_completion'),
            (4, c.pending = 0, 'all_complete', 'finalize_task'),
            (5, true, 'waiting_for_dependencies', 'wait_for_dependencies')
        ) rules (precedence, applies, status, action)
        where applies
        order by precedence
        limit 1
    ) x
    where t.id = input_task_uuid
$$;

-- `computed_priority` is seconds of seniority: the task's age, plus the head start that its priority gives.
create or replace view stepwell.task_readiness as
select t.id as task_uuid,
    r.name as task_name,
    t.priority,
    r.namespace as namespace_name,
    (select count(*) from stepwell.get_ready_steps(t.id)) as ready_steps_count,
    extract(epoch from now() - t.rank) as computed_priority,
    t.state::text as current_state
from stepwell.tasks t
join stepwell.revisions r on r.id = t.revision_id;

create or replace function stepwell.get_task_ready_info(input_task_uuid uuid) returns setof stepwell.task_readiness
language sql stable as $$
    select * from stepwell.task_readiness where task_uuid = input_task_uuid
$$;

-- Tasks with a step that is ready and unclaimed, in the order that nodes take them within a namespace.
-- It claims nothing.
create or replace function stepwell.get_next_ready_tasks(limit_count integer default 5)
returns setof stepwell.task_readiness
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
    v_namespace text;
    v_head record;
    v_own uuid[];
    v_tasks uuid[] := '{}';
    v_ranks timestamptz[] := '{}';
begin
    -- Cursors on the queue's index, so that only the first tasks of a long queue are looked at.
    foreach v_namespace in array stepwell.waiting_namespaces() loop
        v_own := '{}';
        for v_head in
            select task_id, rank from stepwell.queue
            where worker_queue is null and not is_poison and namespace = v_namespace
            order by rank, task_id
        loop
            exit when cardinality(v_own) >= limit_count;
            continue when v_head.task_id = any (v_own);
            v_own := v_own || v_head.task_id;
            v_ranks := v_ranks || v_head.rank;
        end loop;
        v_tasks := v_tasks || v_own;
    end loop;

    for v_head in
        select id from (
            select id, false, at from unnest(v_tasks, v_ranks) head (id, at)
            union all select task_id, false, rank from stepwell.queue where worker_queue is null and is_poison
            union all select task_id, false, rank from stepwell.queue where worker_queue is not null
            union all select task_id, true, due_at from stepwell.timers where due_at <= now() and kind = 'retry'
        ) ready (id, is_timer, at)
        group by id
        order by min(at) filter (where not is_timer), min(at), id
        limit limit_count
    loop
        return query select * from stepwell.task_readiness where task_uuid = v_head.id;
    end loop;
end $$;

create or replace function stepwell.get_next_ready_task() returns setof stepwell.task_readiness
language sql stable as $$
    select * from stepwell.get_next_ready_tasks(1)
$$;
