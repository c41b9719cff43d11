-- An operator's reset, resolution or completion of a step, with all that follows from it.
--
-- Gives the states that the task and the step were in. Nothing is changed if the task had ended, or the
-- step's state is not among `p_allowed`.
create or replace function stepwell.act_on_step(
    p_node uuid, p_step stepwell.steering, p_outcome stepwell.outcome, p_allowed stepwell.step_state[],
    p_result text, p_metadata text, p_keep_checkpoint boolean, p_replaced text, p_component text,
    p_operator text, p_by text, p_why text,
    out task_was stepwell.task_state, out step_was stepwell.step_state
)
language plpgsql
set enable_seqscan = off
set jit = off
as $$
declare
    v_task uuid := p_step.task_id;
    v_step stepwell.steps;
    v_now timestamptz;
    v_task_next stepwell.task_state;
    v_next stepwell.step_state := case p_outcome
        when 'reset' then 'pending' when 'resolved' then 'resolved_manually' else 'complete'
    end;
begin
    -- The task's row guards all the rows below.
    select state into task_was from stepwell.tasks where id = v_task for no key update;
    select * into v_step from stepwell.steps where task_id = v_task and position = p_step.position;
    step_was := v_step.state;
    if task_was is null or stepwell.has_ended(task_was) or step_was <> all (p_allowed) then
        return;
    end if;
    v_now := clock_timestamp();

    perform stepwell.withdraw_steps(v_task, v_step.position, v_step.position, v_now);
    if step_was = 'pending' then
        -- Or steering could release it as a worker.
        update stepwell.steps set state = v_next where task_id = v_task and position = v_step.position;
    end if;
    if p_step.is_done then
        perform stepwell.steer(p_node, v_task, array[p_step], v_now);
    end if;

    update stepwell.steps
    set state = v_next, result = p_result, runs = runs + 1, resumes = false, changed_at = v_now, retry_at = null,
        attempts = case when p_step.is_done then attempts else 0 end
    where task_id = v_task and position = v_step.position;

    insert into stepwell.runs (
        task_id, position, run, attempt, node_id, outcome, next_state,
        enqueued_by, enqueued_at, claimed_at, ended_at, metadata, operator
    ) values (
        v_task, v_step.position, v_step.runs + 1, v_step.attempts, p_node, p_outcome, v_next,
        coalesce(v_step.enqueued_by, p_node), case when step_was = 'enqueued' then v_step.enqueued_at else v_now end,
        v_now, v_now, p_metadata, p_operator
    );

    if p_component is not null then
        insert into stepwell.mends (task_id, replaced, component) values (v_task, p_replaced, p_component)
        on conflict (task_id, replaced) do update set component = excluded.component;
    end if;

    if p_outcome = 'reset' then
        delete from stepwell.checkpoints where task_id = v_task and position = v_step.position and not p_keep_checkpoint;
        update stepwell.checkpoints set repeats = 0 where task_id = v_task and position = v_step.position;
        if v_step.worker_of is null then
            perform stepwell.enqueue(p_node, v_task, array[v_step.position], false, v_now);
        else
            update stepwell.batches set next_worker = least(next_worker, v_step.position)
            where task_id = v_task and position = v_step.worker_of;
            perform stepwell.release_workers(p_node, v_task, v_step.worker_of, v_now);
        end if;
    end if;

    update stepwell.tasks
    set unfinished = unfinished - p_step.is_done::integer,
        -- See `undo.sql`.
        active = active - (step_was in ('enqueued', 'in_progress'))::integer
            + (select count(*) from stepwell.controls where task_id = v_task and ends_as is not null),
        delayed = delayed - (step_was = 'waiting_for_retry')::integer
    where id = v_task
    returning stepwell.task_state_of(started_at is not null, unfinished, active, delayed) into v_task_next;

    if v_task_next <> 'blocked_by_failures' then
        perform stepwell.close_dlq_entry(v_task, 'manually_resolved', p_by, p_why, v_now);
    end if;
    update stepwell.tasks
    set state = v_task_next, changed_at = v_now, changed_by = p_by
    where id = v_task;
    perform stepwell.attend(p_node, v_task);
end $$;
