-- Tasker's analytics functions. All are read-only. `namespaces` confines each to some; null means all.

create or replace function stepwell.tasks_since(since_timestamp timestamptz, namespaces text[])
returns setof stepwell.tasks
language sql stable as $$
    select * from stepwell.tasks
    where id >= stepwell.first_task_id(coalesce(since_timestamp, now() - interval '24 hours'))
        and (namespaces is null or namespace = any (namespaces))
$$;

-- Those that may have changed in the period. One that is older has either not ended, or has a row in `task_transitions` for its end.
create or replace function stepwell.tasks_active_since(p_start timestamptz, p_namespaces text[])
returns setof stepwell.tasks
language sql stable as $$
    select * from (
        select * from stepwell.tasks where id >= stepwell.first_task_id(p_start - interval '2 minutes')
        union all
        select * from stepwell.tasks where id < stepwell.first_task_id(p_start - interval '2 minutes')
            and state in ('pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures')
        union all
        select * from stepwell.tasks where stepwell.has_ended(state) and id = any (array(
            select task_id from stepwell.task_transitions
            where changed_at >= p_start and task_id < stepwell.first_task_id(p_start - interval '2 minutes')
        ))
    ) t
    where p_namespaces is null or namespace = any (p_namespaces)
$$;

create or replace function stepwell.share_of(part bigint, whole bigint) returns numeric
language sql immutable
return coalesce(round(part::numeric / nullif(whole, 0), 4), 0);

-- Of the tasks that were created in the period.
create or replace function stepwell.get_analytics_metrics(
    since_timestamp timestamptz default null, namespaces text[] default null
) returns table (
    active_tasks_count bigint, total_namespaces_count bigint, unique_task_types_count bigint,
    system_health_score numeric, task_throughput bigint, completion_count bigint, error_count bigint,
    completion_rate numeric, error_rate numeric, avg_task_duration numeric, avg_step_duration numeric,
    step_throughput bigint, analysis_period_start timestamptz, calculated_at timestamptz
)
language sql stable as $$
    select t.active, t.namespaces, t.kinds, 1 - stepwell.share_of(t.failed, t.failed + t.completed),
        t.total, t.completed, t.failed, stepwell.share_of(t.completed, t.total), stepwell.share_of(t.failed, t.total),
        coalesce(round(t.seconds, 6), 0), coalesce(round(s.seconds, 6), 0), s.completed,
        coalesce(since_timestamp, now() - interval '24 hours'), now()
    from (
        select count(*) as total,
            count(*) filter (where state in ('pending', 'steps_in_process', 'waiting_for_retry')) as active,
            count(*) filter (where state = 'complete') as completed,
            count(*) filter (where state in ('blocked_by_failures', 'error')) as failed,
            count(distinct t.namespace) as namespaces,
            count(distinct t.namespace || '/' || r.name) as kinds,
            avg(extract(epoch from changed_at - created_at)) filter (where state = 'complete') as seconds
        from stepwell.tasks_since(since_timestamp, namespaces) t
        join stepwell.revisions r on r.id = t.revision_id
    ) t, (
        select count(*) as completed, avg(u.micros) / 1e6 as seconds
        from stepwell.tasks_since(since_timestamp, namespaces) t
        join stepwell.runs u on u.task_id = t.id
        where u.outcome = 'succeeded'
    ) s
$$;

-- No task or step ever rests in Tasker's hand-over states, so those are 0.
create or replace function stepwell.get_system_health_counts(namespaces text[] default null)
returns table (
    pending_tasks bigint, initializing_tasks bigint, enqueuing_steps_tasks bigint, steps_in_process_tasks bigint,
    evaluating_results_tasks bigint, waiting_for_dependencies_tasks bigint, waiting_for_retry_tasks bigint,
    blocked_by_failures_tasks bigint, complete_tasks bigint, error_tasks bigint, cancelled_tasks bigint,
    resolved_manually_tasks bigint, total_tasks bigint, pending_steps bigint, enqueued_steps bigint,
    in_progress_steps bigint, enqueued_for_orchestration_steps bigint,
    enqueued_as_error_for_orchestration_steps bigint, waiting_for_retry_steps bigint, complete_steps bigint,
    error_steps bigint, cancelled_steps bigint, resolved_manually_steps bigint, total_steps bigint
)
language sql stable as $$
    select * from (
        select count(*) filter (where state = 'pending'), 0, 0, count(*) filter (where state = 'steps_in_process'), 0,
            0, count(*) filter (where state = 'waiting_for_retry'),
            count(*) filter (where state = 'blocked_by_failures'), count(*) filter (where state = 'complete'),
            count(*) filter (where state = 'error'), count(*) filter (where state = 'cancelled'),
            count(*) filter (where state = 'resolved_manually'), count(*)
        from stepwell.tasks
        where namespaces is null or namespace = any (namespaces)
    ) tasks, (
        select count(*) filter (where state = 'pending'), count(*) filter (where state = 'enqueued'),
            count(*) filter (where state = 'in_progress'), 0, 0, count(*) filter (where state = 'waiting_for_retry'),
            count(*) filter (where state = 'complete'), count(*) filter (where state = 'error'),
            count(*) filter (where state = 'cancelled'), count(*) filter (where state = 'resolved_manually'), count(*)
        from stepwell.steps s
        where state <> 'skipped'
            and not exists (select from stepwell.batches b where b.task_id = s.task_id and b.position = s.position)
            and (namespaces is null or task_id in (select id from stepwell.tasks where namespace = any (namespaces)))
    ) steps
$$;

-- By the time in the sandbox of each run that succeeded or failed in the period. A batch's workers count as one step.
create or replace function stepwell.get_slowest_steps(
    since_timestamp timestamptz default null, limit_count integer default 10,
    namespace_filter text default null, task_name_filter text default null, version_filter text default null,
    min_executions integer default 1, namespaces text[] default null
) returns table (
    namespace_name text, task_name text, version text, step_name text,
    avg_duration_seconds numeric, max_duration_seconds numeric, min_duration_seconds numeric,
    execution_count bigint, error_count bigint, error_rate numeric, last_executed_at timestamptz
)
language sql stable as $$
    select r.namespace, r.name, r.version, d.name,
        round(avg(u.micros) / 1e6, 6), round(max(u.micros) / 1e6, 6), round(min(u.micros) / 1e6, 6),
        count(*), count(u.error), stepwell.share_of(count(u.error), count(*)), max(u.ended_at)
    from stepwell.tasks_active_since(coalesce(since_timestamp, now() - interval '24 hours'), namespaces) t
    join stepwell.revisions r on r.id = t.revision_id
    join stepwell.runs u on u.task_id = t.id
    join stepwell.steps s on s.task_id = u.task_id and s.position = u.position
    join stepwell.revision_steps d on d.revision_id = t.revision_id and d.position = coalesce(s.worker_of, s.position)
    where u.ended_at >= coalesce(since_timestamp, now() - interval '24 hours') and u.micros is not null
        and u.outcome in ('succeeded', 'failed')
        and r.namespace = coalesce(namespace_filter, r.namespace) and r.name = coalesce(task_name_filter, r.name)
        and r.version = coalesce(version_filter, r.version)
    group by 1, 2, 3, 4
    having count(*) >= min_executions
    order by 5 desc
    limit limit_count
$$;

-- By the time from creation until each completed, was blocked or was given up in the period.
create or replace function stepwell.get_slowest_tasks(
    since_timestamp timestamptz default null, limit_count integer default 10,
    namespace_filter text default null, task_name_filter text default null, version_filter text default null,
    min_executions integer default 1, namespaces text[] default null
) returns table (
    namespace_name text, task_name text, version text,
    avg_duration_seconds numeric, max_duration_seconds numeric, min_duration_seconds numeric,
    execution_count bigint, avg_step_count numeric, error_count bigint, error_rate numeric, last_executed_at timestamptz
)
language sql stable as $$
    select r.namespace, r.name, r.version, round(avg(x.seconds), 6), max(x.seconds), min(x.seconds),
        count(*), round(avg(r.step_count), 2), count(x.failure), stepwell.share_of(count(x.failure), count(*)),
        max(t.changed_at)
    from stepwell.tasks_active_since(coalesce(since_timestamp, now() - interval '24 hours'), namespaces) t
    join stepwell.revisions r on r.id = t.revision_id,
    lateral (select extract(epoch from t.changed_at - t.created_at), nullif(t.state, 'complete')) x (seconds, failure)
    where t.state in ('complete', 'blocked_by_failures', 'error') and t.changed_at >= coalesce(since_timestamp, now() - interval '24 hours')
        and r.namespace = coalesce(namespace_filter, r.namespace) and r.name = coalesce(task_name_filter, r.name)
        and r.version = coalesce(version_filter, r.version)
    group by 1, 2, 3
    having count(*) >= min_executions
    order by 4 desc
    limit limit_count
$$;

-- What is in flight in each namespace. It reads no history, so it is cheap enough for every scrape.
create or replace view stepwell.namespace_load as
select n.namespace,
    coalesce(f.queued, 0) as queued_steps, coalesce(f.running, 0) as running_steps, coalesce(f.tasks, 0) as active_tasks,
    coalesce(e.pending, 0) as pending_investigations,
    coalesce(greatest(0, extract(epoch from now() - f.oldest)), 0) as longest_wait_seconds,
    coalesce(w.waits, '{}') as waits
from (select distinct namespace from stepwell.revisions) n
left join (
    select t.namespace, count(distinct t.id) as tasks,
        -- Nodes are scaled by these, and more of them would be no help to workers.
        count(*) filter (where s.state = 'enqueued' and i.worker_queue is null) as queued,
        count(*) filter (where s.state = 'in_progress' and i.worker_queue is null) as running,
        min(s.enqueued_at) filter (where s.state = 'enqueued' and i.worker_queue is null) as oldest
    from stepwell.steps_in_flight i
    join stepwell.steps s on s.task_id = i.task_id and s.position = i.position
    join stepwell.tasks t on t.id = i.task_id
    group by t.namespace
) f using (namespace)
left join (
    select namespace_name as namespace, count(*) as pending from stepwell.v_dlq_investigation_queue group by 1
) e using (namespace)
left join (
    select namespace, json_object_agg(kind, waits) as waits
    from (
        select namespace, kind::text, count(*) as waits from stepwell.waits where not is_admitted group by 1, 2
        union all
        select r.namespace, 'pause', count(*)
        from stepwell.paused_steps p join stepwell.revisions r on r.id = p.revision_id
        group by 1
    ) counted
    group by namespace
) w using (namespace);

-- Sixty equal parts of the last `minutes`, the last of which is still under way. A task's time counts where it completed.
create or replace function stepwell.get_timeline(minutes integer, namespaces text[] default null)
returns table (
    at timestamptz, created bigint, completed bigint, failed bigint, median_ms float8, p95_ms float8, backlog numeric
)
language plpgsql stable
set jit = off
as $$
declare
    v_width interval := make_interval(secs => minutes);
    v_start timestamptz := date_bin(v_width, now(), 'epoch') - 59 * v_width;
begin
    return query
    with concerned as (
        select created_at, changed_at, state from stepwell.tasks_active_since(v_start, namespaces)
    ), arrived as (
        select date_bin(v_width, created_at, v_start) as bin, count(*) as tasks from concerned group by 1
    ), rested as (
        select date_bin(v_width, changed_at, v_start) as bin,
            count(*) filter (where stepwell.has_ended(state)) as ended,
            count(*) filter (where state = 'complete') as complete,
            count(*) filter (where state in ('blocked_by_failures', 'error')) as failures,
            percentile_cont('{0.5, 0.95}'::float8[]) within group (order by 1000 * date_part('epoch', changed_at - created_at))
                filter (where state = 'complete') as ms
        from concerned
        group by 1
    )
    select * from (
        select bin, coalesce(tasks, 0), coalesce(complete, 0), coalesce(failures, 0), ms[1], ms[2],
            sum(coalesce(tasks, 0) - coalesce(ended, 0)) over (order by bin)
        from generate_series(v_start, v_start + 59 * v_width, v_width) bin
        full join arrived using (bin)
        full join rested using (bin)
    ) summed
    where bin between v_start and v_start + 59 * v_width
    order by bin;
end $$;

-- The same for all sixty parts together.
create or replace function stepwell.get_period_totals(minutes integer, namespaces text[])
returns table (created bigint, completed bigint, failed bigint, median_ms float8, p95_ms float8)
language plpgsql stable
set jit = off
as $$
declare
    v_start timestamptz := date_bin(make_interval(secs => minutes), now(), 'epoch') - 59 * make_interval(secs => minutes);
begin
    return query
    select tasks, complete, failures, ms[1], ms[2]
    from (
        select count(*) filter (where created_at >= v_start) as tasks,
            count(*) filter (where state = 'complete') as complete,
            count(*) filter (where state in ('blocked_by_failures', 'error')) as failures,
            percentile_cont('{0.5, 0.95}'::float8[]) within group (order by 1000 * date_part('epoch', changed_at - created_at))
                filter (where state = 'complete') as ms
        from stepwell.tasks_active_since(v_start, namespaces)
        where changed_at >= v_start
    ) counted;
end $$;
