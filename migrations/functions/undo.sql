-- Undoing. Every function here needs the task's row locked, and `attend` after it.
--
-- A task that is being undone counts one step more than it has, as unfinished and as active. So no commit can complete it
-- or block it between two undos.

create or replace function stepwell.begin_undoing(p_task uuid, p_state stepwell.task_state, p_operator text, p_by text)
returns void
language plpgsql as $$
begin
    update stepwell.controls set ends_as = p_state, operator = p_operator, stopped_by = p_by, is_open = true
    where task_id = p_task and ends_as is null;
    if found then
        update stepwell.tasks set unfinished = unfinished + 1, active = active + 1 where id = p_task;
    end if;
end $$;

-- For a reason of the engine's own.
create or replace function stepwell.stop_task(p_task uuid, p_state stepwell.task_state, p_undo boolean, p_why text)
returns void
language plpgsql as $$
declare
    v_operator text := json_build_object('name', 'stepwell', 'reason', p_why);
begin
    if p_undo then
        perform stepwell.begin_undoing(p_task, p_state, v_operator, 'stepwell');
    else
        perform stepwell.end_task(p_task, p_state, v_operator, 'stepwell', to_json(p_why)::text);
    end if;
end $$;

-- `end_task`, once what the task has done is undone.
create or replace function stepwell.undo_task(
    p_node uuid, p_task uuid, p_state stepwell.task_state, p_operator text, p_by text, p_why text
) returns stepwell.task_state
language plpgsql as $$
declare
    v_task stepwell.tasks;
begin
    select * into v_task from stepwell.tasks where id = p_task for no key update;
    if v_task.is_controlled and not stepwell.has_ended(v_task.state) then
        if not exists (select from stepwell.controls where task_id = p_task and ends_as is not null) then
            perform stepwell.close_dlq_entry(p_task, stepwell.resolution_of(p_state), p_by, p_why, clock_timestamp());
            perform stepwell.begin_undoing(p_task, p_state, p_operator, p_by);
            perform stepwell.attend(p_node, p_task);
        end if;
        return v_task.state;
    end if;
    return stepwell.end_task(p_task, p_state, p_operator, p_by, p_why);
end $$;

-- Cancels every step that waits. One that was interrupted may have acted, so it goes on to its end.
create or replace function stepwell.cancel_waiting_steps(p_task uuid, p_revision bigint, p_now timestamptz) returns void
language plpgsql as $$
begin
    with cancelled as (
        update stepwell.steps s set state = 'cancelled', changed_at = p_now, retry_at = null
        from stepwell.revision_steps d
        where s.task_id = p_task and d.revision_id = p_revision and d.position = coalesce(s.worker_of, s.position)
            and d.undoes is null
            and (s.state in ('pending', 'waiting_for_retry')
                or s.state = 'enqueued' and not s.resumes
                or s.state = 'in_progress' and not exists (
                    select from stepwell.claims c where c.task_id = p_task and c.position = s.position
                ))
        returning s.position
    ), logged as (
        insert into stepwell.step_transitions
        select p_task, position, 'cancelled', p_now, stopped_by, operator from cancelled, stepwell.controls where task_id = p_task
    ), dequeued as (
        delete from stepwell.queue where task_id = p_task and position in (select position from cancelled)
    ), unpaused as (
        delete from stepwell.paused_steps where task_id = p_task and position in (select position from cancelled)
    )
    delete from stepwell.timers where task_id = p_task and position in (select position from cancelled);
end $$;

-- Returns false if nothing is left to undo. A batch is undone by a batch, with a worker for each that completed.
create or replace function stepwell.begin_next_undo(p_node uuid, p_task uuid, p_revision bigint, p_now timestamptz)
returns boolean
language plpgsql as $$
declare
    v_undo stepwell.revision_steps;
begin
    select d.* into v_undo
    from stepwell.revision_steps d
    join stepwell.steps u on u.task_id = p_task and u.position = d.position and u.state = 'skipped'
    left join stepwell.batches b on b.task_id = p_task and b.position = d.undoes
    where d.revision_id = p_revision and d.undoes is not null and exists (
        select from stepwell.steps s
        where s.task_id = p_task and s.state = 'complete'
            and s.position between coalesce(b.first_worker, d.undoes) and coalesce(b.last_worker, d.undoes)
    )
    order by d.position
    limit 1;
    if not found then
        return false;
    end if;

    update stepwell.steps set state = 'pending', waiting_on = 0 where task_id = p_task and position = v_undo.position;
    insert into stepwell.step_transitions values (p_task, v_undo.position, 'pending', p_now, 'node:' || p_node);
    if v_undo.kind = 'batch_worker' then
        perform stepwell.plan_batch(p_task, (
            v_undo.position, v_undo.parallelism, 2147483647, array_agg(batch_id order by position), array_agg(inputs order by position)
        )::stepwell.batch_plan, p_now)
        from stepwell.steps where task_id = p_task and worker_of = v_undo.undoes and state = 'complete';
        insert into stepwell.step_transitions
        select p_task, position, 'pending', p_now, 'node:' || p_node
        from stepwell.steps where task_id = p_task and worker_of = v_undo.position;
        perform stepwell.release_workers(p_node, p_task, v_undo.position, p_now);
    else
        perform stepwell.enqueue(p_node, p_task, array[v_undo.position], false, p_now);
    end if;
    return true;
end $$;

create or replace function stepwell.go_on_undoing(p_node uuid, p_control stepwell.controls) returns void
language plpgsql as $$
declare
    v_task uuid := p_control.task_id;
    v_revision bigint := (select revision_id from stepwell.tasks where id = v_task);
    v_now timestamptz := clock_timestamp();
    v_is_blocked boolean := false;
begin
    perform stepwell.cancel_waiting_steps(v_task, v_revision, v_now);
    if not exists (
        select from stepwell.steps where task_id = v_task and state in ('enqueued', 'in_progress', 'waiting_for_retry')
    ) then
        v_is_blocked := exists (
            select from stepwell.steps s
            join stepwell.revision_steps d on d.revision_id = v_revision and d.position = coalesce(s.worker_of, s.position)
            where s.task_id = v_task and s.state = 'error' and d.undoes is not null
        );
        if not v_is_blocked then
            if not stepwell.begin_next_undo(p_node, v_task, v_revision, v_now) then
                perform stepwell.end_task(v_task, p_control.ends_as, p_control.operator, p_control.stopped_by, null);
                return;
            end if;
        end if;
    end if;

    update stepwell.tasks t
    set unfinished = c.unfinished + 1, active = c.active + (not v_is_blocked)::integer, delayed = c.delayed,
        state = stepwell.task_state_of(t.started_at is not null, 1, (not v_is_blocked)::integer, 0),
        changed_at = v_now, changed_by = 'node:' || p_node
    from (
        select count(*) filter (where state not in ('complete', 'resolved_manually', 'skipped')) as unfinished,
            count(*) filter (where state in ('enqueued', 'in_progress')) as active,
            count(*) filter (where state = 'waiting_for_retry') as delayed
        from stepwell.steps where task_id = v_task
    ) c
    where t.id = v_task;
end $$;
