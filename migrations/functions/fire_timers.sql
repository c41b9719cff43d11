-- Queues steps whose backoff has passed. Safe on every node at once.
create or replace function stepwell.fire_timers(p_node uuid, p_limit integer, out fired integer, out next_in_ms bigint)
language plpgsql
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
    v_due record;
    v_now timestamptz := clock_timestamp();
begin
    fired := 0;
    for v_due in
        -- A task that someone else holds is left for the next pass.
        select m.task_id, m.position, t.is_controlled
        from stepwell.timers m
        join stepwell.tasks t on stepwell.is_key(t.id, m.task_id)
        where m.due_at <= v_now
        order by m.due_at
        limit p_limit
        for no key update of t skip locked
    loop
        -- Another node may have fired it between this statement's snapshot and its lock.
        delete from stepwell.timers where task_id = v_due.task_id and position = v_due.position and due_at <= v_now;
        continue when not found;

        perform stepwell.enqueue_again(p_node, v_due.task_id, v_due.position, clock_timestamp());
        update stepwell.tasks
        set active = active + 1,
            delayed = delayed - 1,
            state = stepwell.task_state_of(true, unfinished, active + 1, delayed - 1),
            changed_at = clock_timestamp(),
            changed_by = 'node:' || p_node
        where id = v_due.task_id;
        if v_due.is_controlled then
            perform stepwell.attend(p_node, v_due.task_id);
        end if;
        fired := fired + 1;
    end loop;

    next_in_ms := ceil(1000 * extract(epoch from (select min(due_at) from stepwell.timers) - clock_timestamp()));
end $$;
