-- A task's batches, at a cost that does not grow with them.

-- Each with its counts, and with these of its workers: all that are in flight, the first few, the last, and the first
-- few that have failed.
create or replace function stepwell.read_batches(p_task uuid)
returns table (
    worker_of integer, pending integer, completed integer, failed integer, cancelled integer, resolved integer,
    handled integer, passed_over integer, changed_at timestamptz, workers stepwell.step_summary[]
)
language plpgsql stable
set enable_seqscan = off
set enable_bitmapscan = off
set jit = off
as $$
declare
    c_few constant integer := 32;
    v_batch stepwell.batches;
    v_in_flight integer[] := array(
        select i.position from stepwell.steps_in_flight i where i.task_id = p_task
        union select p.position from stepwell.paused_steps p where p.task_id = p_task
        union select w.position from stepwell.waits w where w.task_id = p_task
    );
    v_failed integer[];
begin
    for v_batch in select * from stepwell.batches b where b.task_id = p_task loop
        worker_of := v_batch.position;
        handled := v_batch.handled;
        passed_over := v_batch.passed_over;
        if v_batch.changed_at is null then
            select count(*) filter (where s.state = 'pending'), count(*) filter (where s.state = 'complete'),
                count(*) filter (where s.state = 'error'), count(*) filter (where s.state = 'cancelled'),
                count(*) filter (where s.state = 'resolved_manually'), max(s.changed_at),
                (array_agg(s.position order by s.position) filter (where s.state = 'error'))[:c_few]
            into pending, completed, failed, cancelled, resolved, changed_at, v_failed
            from stepwell.steps s where s.task_id = p_task and s.position between v_batch.first_worker and v_batch.last_worker;
        else
            select v_batch.pending, v_batch.completed, v_batch.failed, v_batch.cancelled, v_batch.resolved, v_batch.changed_at,
                array(
                    select s.position from stepwell.steps s
                    where s.task_id = p_task and s.is_failed_worker and s.position between v_batch.first_worker and v_batch.last_worker
                        and s.worker_of + 0 = v_batch.position
                    order by s.position
                    limit c_few
                )
            into pending, completed, failed, cancelled, resolved, changed_at, v_failed;
        end if;
        workers := array(
            select (
                s.position, s.worker_of, s.batch_id, s.state, s.attempts, s.changed_at, s.claimed_at, s.failed_at, s.retry_at, null,
                s.is_bypassed
            )::stepwell.step_summary
            from (
                select unnest(v_in_flight || v_failed || v_batch.last_worker)
                union select generate_series(v_batch.first_worker, v_batch.first_worker + c_few - 1)
            ) chosen (position),
            lateral (select * from stepwell.steps r where r.task_id = p_task and r.position = chosen.position offset 0) s
            where chosen.position between v_batch.first_worker and v_batch.last_worker and s.worker_of = v_batch.position
        );
        return next;
    end loop;
end $$;

-- The positions of a page of a batch's workers, in `p_state` if that is given.
create or replace function stepwell.page_of_workers(
    p_task uuid, p_batch integer, p_state stepwell.step_state, p_skip bigint, p_take bigint
) returns integer[]
language plpgsql stable
set enable_seqscan = off
set enable_bitmapscan = off
set jit = off
as $$
declare
    v_batch stepwell.batches;
    v_first integer;
    v_skip bigint := p_skip;
begin
    select * into v_batch from stepwell.batches where task_id = p_task and position = p_batch;
    if p_state = 'error' and v_batch.changed_at is not null then
        return array(
            select position from stepwell.steps
            where task_id = p_task and is_failed_worker and position between v_batch.first_worker and v_batch.last_worker
                and worker_of + 0 = p_batch
            order by position offset p_skip limit p_take
        );
    end if;

    v_first := case when p_state = 'pending' then v_batch.next_worker else v_batch.first_worker end;
    -- Where every position from there on is a match, the page can be found by counting.
    if v_batch.last_worker + 1 - v_first = (case
        when p_state is null then v_batch.unfinished + v_batch.completed + v_batch.resolved
        when p_state = 'pending' then v_batch.pending
        when p_state = 'complete' then v_batch.completed
    end) then
        v_first := least(v_first + p_skip, v_batch.last_worker + 1);
        v_skip := 0;
    end if;
    return array(
        -- `+ 0` keeps the planner to the key.
        select position from stepwell.steps
        where task_id = p_task and position between v_first and v_batch.last_worker
            and worker_of + 0 = p_batch and state = coalesce(p_state, state) and state <> 'skipped'
        order by position offset v_skip limit p_take
    );
end $$;
