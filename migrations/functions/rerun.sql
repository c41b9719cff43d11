-- Moves what is stored of a task to the layout that a rerun has decided on. See `host/model/src/task/rerun`. All of it needs the
-- task's lock. Arrays are indexed by position, from 1; in them -1 stands for no row, as a null would make each look a scan.

-- Between `Rewound` and `Restarted`, for a task that keeps its id. The last three arrays are by old position.
create or replace function stepwell.renumber_steps(
    p_task uuid, p_rerun integer, p_revision bigint, p_bindings text, p_replaced stepwell.replaced_step[],
    p_moved_to integer[], p_is_kept boolean[], p_has_signal boolean[]
) returns void
language plpgsql as $$
declare
    v_old_revision bigint := (select revision_id from stepwell.tasks where id = p_task);
    v_children uuid[];
    v_table text;
begin
    if p_revision <> v_old_revision then
        -- An audit row names its component only if that is not its revision's.
        update stepwell.runs u set component = d.component
        from stepwell.steps s
        join stepwell.revision_steps d on d.revision_id = v_old_revision and d.position = coalesce(s.worker_of, s.position)
        where s.task_id = p_task and u.task_id = p_task and u.position = s.position and u.component is null and d.component is not null;
        delete from stepwell.mends where task_id = p_task;
        update stepwell.tasks set revision_id = p_revision where id = p_task;
        update stepwell.controls set bindings = p_bindings where task_id = p_task;
    end if;

    insert into stepwell.replaced_steps (task_id, rerun, place, name, state, result, position, run)
    select p_task, p_rerun, x.position, x.name, x.state,
        (select result from stepwell.steps where task_id = p_task and position = x.position), x.position, x.run
    from unnest(p_replaced) x;
    update stepwell.replaced_steps r
    set position = null, audit = (select json_agg(u order by run) from stepwell.runs u where u.task_id = p_task and u.position = r.position)
    where task_id = p_task and p_moved_to[position + 1] = -1;

    -- A child that ends must tell its step by its new position, and a step that was replaced nothing at all. Its version
    -- rises, so that no node goes by what it remembers of it.
    with moved as (
        update stepwell.controls
        set parent_position = case when p_is_kept[parent_position + 1] then p_moved_to[parent_position + 1] end
        where parent_id = p_task and not (p_is_kept[parent_position + 1] and p_moved_to[parent_position + 1] = parent_position)
        returning task_id
    )
    select array_agg(task_id) into v_children from moved;
    update stepwell.tasks set version = version + 1 where id = any (v_children) and not stepwell.has_ended(state);

    delete from stepwell.signals where task_id = p_task and not p_has_signal[position + 1];
    foreach v_table in array array['timers', 'checkpoints', 'journals'] loop
        execute format('delete from stepwell.%I where task_id = $1 and not $2[position + 1]', v_table) using p_task, p_is_kept;
    end loop;
    foreach v_table in array array['steps', 'runs', 'step_transitions', 'live_logs'] loop
        execute format('delete from stepwell.%I where task_id = $1 and $2[position + 1] = -1', v_table) using p_task, p_moved_to;
    end loop;
    update stepwell.steps set result = null where task_id = p_task and result is not null and not p_is_kept[position + 1];
    delete from stepwell.batches where task_id = p_task;

    if not exists (select from unnest(p_moved_to) with ordinality m (moved_to, number) where moved_to not in (-1, number - 1)) then
        return;
    end if;
    update stepwell.steps set worker_of = p_moved_to[worker_of + 1], in_loop = p_moved_to[in_loop + 1]
    where task_id = p_task and worker_of is not null;
    -- By way of negative positions, as two rows may change places. `waits` come before the timers that a limiter makes of them.
    foreach v_table in array array[
        'steps', 'runs', 'step_transitions', 'live_logs', 'replaced_steps', 'signals', 'checkpoints', 'journals',
        'queue', 'paused_steps', 'waits', 'timers', 'tokens'
    ] loop
        execute format(
            'update stepwell.%I set position = -2 - $2[position + 1] where task_id = $1 and $2[position + 1] not in (-1, position)', v_table
        ) using p_task, p_moved_to;
        execute format('update stepwell.%I set position = -2 - position where task_id = $1 and position < 0', v_table) using p_task;
    end loop;
end $$;

-- After the creation of a task that is made of an ended one. The arrays are by new position.
create or replace function stepwell.copy_steps(p_from uuid, p_to uuid, p_sources integer[], p_is_kept boolean[]) returns void
language plpgsql as $$
declare
    v_old_revision bigint := (select revision_id from stepwell.tasks where id = p_from);
begin
    update stepwell.steps n
    set (result, batch_id, inputs, is_failed_worker) = (
        select case when p_is_kept[n.position + 1] then o.result end, o.batch_id, o.inputs, n.state = 'error' and n.worker_of is not null
        from stepwell.steps o where o.task_id = p_from and o.position = p_sources[n.position + 1]
    )
    where n.task_id = p_to and p_sources[n.position + 1] <> -1;

    insert into stepwell.runs (
        task_id, position, run, attempt, node_id, outcome, next_state, enqueued_by, enqueued_at, claimed_at, ended_at,
        micros, fuel, peak_memory_bytes, metadata, error, logs, operator, component, worker
    )
    select p_to, n.position, u.run, u.attempt, u.node_id, u.outcome, u.next_state, u.enqueued_by, u.enqueued_at, u.claimed_at, u.ended_at,
        u.micros, u.fuel, u.peak_memory_bytes, u.metadata, u.error, u.logs, u.operator, coalesce(u.component, d.component), u.worker
    from stepwell.steps n
    join stepwell.steps o on o.task_id = p_from and o.position = p_sources[n.position + 1]
    join stepwell.revision_steps d on d.revision_id = v_old_revision and d.position = coalesce(o.worker_of, o.position)
    join stepwell.runs u on u.task_id = p_from and u.position = o.position
    where n.task_id = p_to and p_is_kept[n.position + 1];

    insert into stepwell.signals (task_id, position, sent_at, sender, payload)
    select p_to, n.position, g.sent_at, g.sender, g.payload
    from stepwell.steps n
    join stepwell.signals g on g.task_id = p_from and g.position = p_sources[n.position + 1]
    where n.task_id = p_to and n.has_signal;
    insert into stepwell.kept_signals (task_id, name, sent_at, sender, payload)
    select p_to, name, sent_at, sender, payload from stepwell.kept_signals where task_id = p_from order by id;

    insert into stepwell.mends (task_id, replaced, component)
    select p_to, replaced, component from stepwell.mends
    where task_id = p_from and v_old_revision = (select revision_id from stepwell.tasks where id = p_to);
end $$;
