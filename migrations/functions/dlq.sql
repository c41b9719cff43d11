-- The dead-letter queue. Whoever opens or closes an entry holds its task's row.
--
-- Stored JSON is only ever cast and embedded here. Looking into it would fail on a \u0000.

create or replace function stepwell.task_snapshot(p_task uuid, p_now timestamptz) returns text
language sql stable as $$
    select json_build_object(
        'task_uuid', t.id, 'namespace', t.namespace, 'task_name', r.name, 'version', r.version, 'revision', r.number,
        'current_state', t.state, 'priority', t.priority, 'correlation_id', coalesce(t.correlation_id, t.id),
        'time_in_state_minutes', floor(extract(epoch from p_now - t.changed_at) / 60),
        'task_age_minutes', floor(extract(epoch from p_now - t.created_at) / 60),
        'detection_time', p_now,
        'step_counts', (
            select json_object_agg(state, steps)
            from (select state, count(*) as steps from stepwell.steps where task_id = p_task group by state) counted
        ),
        -- The first few that hold it up. An error's details may be as large as a result.
        'steps', array(
            select json_build_object(
                'name', stepwell.step_name(d, s.batch_id), 'step_uuid', stepwell.step_uuid(p_task, s.position),
                'current_state', s.state, 'attempts', s.attempts,
                'error', (
                    select case when octet_length(u.error) <= 65536 then u.error::json end
                    from stepwell.runs u
                    where u.task_id = p_task and u.position = s.position and u.error is not null
                    order by u.run desc
                    limit 1
                )
            )
            from stepwell.steps s
            join stepwell.revision_steps d on d.revision_id = t.revision_id and d.position = coalesce(s.worker_of, s.position)
            where s.task_id = p_task and s.state in ('error', 'enqueued', 'in_progress', 'waiting_for_retry')
                and not s.is_bypassed and s.wait::text is distinct from 'steps'
            -- An undo or a step of `finally` is what holds the task up by the time that it has begun.
            order by d.is_in_finally desc, d.undoes is null, s.position
            limit 10
        )
    )::text
    from stepwell.tasks t
    join stepwell.revisions r on r.id = t.revision_id
    where t.id = p_task
$$;

-- A task has one pending entry at most. One that it has already takes the new reason, and keeps its notes.
-- A new one takes over the notes that someone wrote on the last. One that outlives its task keeps its reason, which is not about the task's own state.
create or replace function stepwell.open_dlq_entry(
    p_task uuid, p_reason stepwell.dlq_reason, p_metadata text, p_now timestamptz
) returns void
language plpgsql as $$
begin
    insert into stepwell.dlq_entries as e (task_id, original_state, reason, entered_at, snapshot, metadata, updated_at, notes, has_own_notes)
    select t.id, t.state, p_reason, p_now, stepwell.task_snapshot(t.id, p_now), p_metadata, p_now, last.notes, last.notes is not null
    from stepwell.tasks t
    left join lateral (
        select notes from stepwell.dlq_entries where task_id = p_task and has_own_notes order by entered_at desc limit 1
    ) last on true
    where t.id = p_task
    on conflict (task_id) where resolution = 'pending' do update
    set original_state = excluded.original_state, snapshot = excluded.snapshot, updated_at = p_now,
        reason = case when e.outlives_task then e.reason else excluded.reason end;

    update stepwell.tasks set was_in_dlq = true, version = version + 1 where id = p_task and not was_in_dlq;
end $$;

create or replace function stepwell.close_dlq_entry(
    p_task uuid, p_resolution stepwell.dlq_resolution, p_by text, p_notes text, p_now timestamptz
) returns void
language sql as $$
    update stepwell.dlq_entries
    set resolution = p_resolution, resolved_at = p_now, resolved_by = p_by, notes = coalesce(notes, p_notes),
        updated_at = p_now
    where task_id = p_task and resolution = 'pending' and not outlives_task
$$;

create or replace function stepwell.enter_blocked_task(p_task uuid, p_now timestamptz) returns void
language sql as $$
    select stepwell.open_dlq_entry(p_task, case when exists (
        select from stepwell.failed_steps where task_id = p_task and error_type = '"node_lost"'
    ) then 'worker_unavailable'::stepwell.dlq_reason else 'max_retries_exceeded' end, null, p_now)
$$;

-- An operator's own entry. Nothing is changed if the task has ended, or is in the queue already.
create or replace function stepwell.send_to_dlq(
    p_task uuid, p_operator text, out task_was stepwell.task_state, out was_pending boolean
)
language plpgsql as $$
begin
    -- See the top of this file.
    select state into task_was from stepwell.tasks where id = p_task for no key update;
    was_pending := exists (select from stepwell.dlq_entries where task_id = p_task and resolution = 'pending');
    if not stepwell.has_ended(task_was) and not was_pending then
        perform stepwell.open_dlq_entry(p_task, 'manual_dlq', null, clock_timestamp());
        update stepwell.dlq_entries set entered_by = p_operator where task_id = p_task and resolution = 'pending';
    end if;
end $$;

-- What to look at next. A minute of waiting is worth a point, as is a point of the task's priority.
create or replace view stepwell.v_dlq_investigation_queue as
select e.id as dlq_entry_uuid, e.task_id as task_uuid, e.original_state, e.reason, e.entered_at,
    t.namespace as namespace_name, r.name as task_name, t.state as current_state,
    greatest(0, floor(extract(epoch from now() - t.changed_at) / 60))::integer as time_in_state_minutes,
    waited.minutes as minutes_in_dlq,
    waited.minutes + t.priority + case e.reason
        when 'worker_unavailable' then 400 when 'max_retries_exceeded' then 300 when 'manual_dlq' then 200 else 100
    end as priority_score
from stepwell.dlq_entries e
join stepwell.tasks t on t.id = e.task_id
join stepwell.revisions r on r.id = t.revision_id,
lateral (select greatest(0, round(extract(epoch from now() - e.entered_at) / 60, 2)) as minutes) waited
where e.resolution = 'pending';

-- The pending entries by what holds their tasks up. A task counts once, by the first of its failed steps.
create or replace view stepwell.dlq_groups as
select t.namespace, r.name, e.reason as dlq_reason, f.step, f.error_type::json, min(f.message)::json as message,
    min(e.task_id::text) as task_uuid, count(*), min(e.entered_at) as oldest_at, max(e.entered_at) as newest_at
from stepwell.dlq_entries e
join stepwell.tasks t on t.id = e.task_id
join stepwell.revisions r on r.id = t.revision_id
left join lateral (select * from stepwell.failed_steps where task_id = e.task_id and holds_task_up order by position limit 1) f on true
where e.resolution = 'pending'
group by t.namespace, r.name, e.reason, f.step, f.error_type;
