-- A task is stale once it has gone without progress for longer than the `lifecycle` of a step that it
-- waits on allows. Progress is a step that ends or is queued again, or a checkpoint.

create or replace view stepwell.steps_in_flight as
select task_id, position, worker_queue from stepwell.queue
union all select task_id, position, worker_queue from stepwell.claims
union all select task_id, position, null from stepwell.timers where kind = 'retry';

-- The arguments serve steps whose `lifecycle` is silent. `used` is 1 at the threshold.
create or replace function stepwell.get_task_staleness(p_unstarted integer, p_retry integer, p_running integer)
returns table (
    task_uuid uuid, namespace_name text, task_name text, current_state stepwell.task_state, priority integer,
    time_in_state_minutes integer, task_age_minutes integer, staleness_threshold_minutes integer,
    health_status text, used numeric, since timestamptz
)
language sql stable as $$
    select f.id, f.namespace, r.name, f.state, f.priority,
        floor(minutes.idle)::integer, floor(minutes.age)::integer, nearest.threshold,
        case when nearest.used >= 1 then 'stale' when nearest.used >= 0.8 then 'warning' else 'healthy' end,
        nearest.used, nearest.since
    from (
        select t.id, t.namespace, t.revision_id, t.state, t.priority,
            greatest(t.created_at, (select run_at from stepwell.controls where task_id = t.id)) as created_at,
            greatest(t.changed_at, max(c.saved_at)) as progressed_at,
            min(case t.state
                when 'pending' then coalesce(d.max_waiting_for_dependencies_minutes, p_unstarted)
                when 'waiting_for_retry' then coalesce(d.max_waiting_for_retry_minutes, p_retry)
                else coalesce(d.max_steps_in_process_minutes, p_running)
            end) as max_idle,
            min(d.max_duration_minutes) as max_age
        from stepwell.steps_in_flight i
        join stepwell.tasks t on t.id = i.task_id
        join stepwell.steps s on s.task_id = i.task_id and s.position = i.position
        join stepwell.revision_steps d on d.revision_id = t.revision_id and d.position = coalesce(s.worker_of, s.position)
        left join stepwell.checkpoints c on c.task_id = i.task_id and c.position = i.position
        group by t.id
    ) f
    join stepwell.revisions r on r.id = f.revision_id,
    lateral (
        select greatest(0, extract(epoch from now() - f.progressed_at) / 60) as idle,
            greatest(0, extract(epoch from now() - f.created_at) / 60) as age
    ) minutes,
    lateral (
        select *
        from (values
            (minutes.idle / f.max_idle, f.max_idle, f.progressed_at), (minutes.age / f.max_age, f.max_age, f.created_at)
        ) rules (used, threshold, since)
        order by used desc nulls last
        limit 1
    ) nearest
$$;

create or replace function stepwell.is_known_stale(p_task uuid, p_since timestamptz) returns boolean
language sql stable
return exists (
    select from stepwell.dlq_entries
    where task_id = p_task and (resolution = 'pending' or reason = 'staleness_timeout' and entered_at >= p_since)
);

-- Enters stale tasks in the dead-letter queue, each once for one standstill. Safe on every node at once.
create or replace function stepwell.enter_stale_tasks(p_unstarted integer, p_retry integer, p_running integer, p_limit integer)
returns setof uuid
language plpgsql
set jit = off
as $$
declare
    v_stale record;
begin
    for v_stale in
        select s.task_uuid, s.since, s.current_state, s.staleness_threshold_minutes
        from stepwell.get_task_staleness(p_unstarted, p_retry, p_running) s
        where s.used >= 1 and not stepwell.is_known_stale(s.task_uuid, s.since)
        limit p_limit
    loop
        -- A task that someone else holds is making progress, or being entered.
        perform from stepwell.tasks where id = v_stale.task_uuid and state = v_stale.current_state
        for no key update skip locked;
        continue when not found or stepwell.is_known_stale(v_stale.task_uuid, v_stale.since);

        perform stepwell.open_dlq_entry(
            v_stale.task_uuid, 'staleness_timeout',
            json_build_object('threshold_minutes', v_stale.staleness_threshold_minutes)::text, clock_timestamp()
        );
        perform stepwell.publish_lifecycle_events(array[v_stale.task_uuid], true, clock_timestamp());
        return next v_stale.task_uuid;
    end loop;
end $$;
