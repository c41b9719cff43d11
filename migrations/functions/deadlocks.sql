-- Parents that between them hold every slot that their children wait for.

-- Each task that holds a slot, with a descendant that it waits for and that waits for a slot itself. `held` counts all of
-- the slots that are out at the holder's limiter.
create or replace function stepwell.slot_dependencies()
returns table (holder uuid, held_at uuid, limit_name text, held integer, waiter uuid, wanted_at uuid)
language sql stable as $$
    with recursive above (id, waiter, wanted_at) as (
        select p.parent_id, w.task_id, w.limiter_id
        from stepwell.limiters l
        join stepwell.waits w on w.limiter_id = l.id and not w.is_admitted
        join stepwell.controls p on p.task_id = w.task_id
        where l.waiting > 0 and w.kind = 'concurrency' and w.position is null and p.parent_id is not null
        union all
        select p.parent_id, a.waiter, a.wanted_at
        from above a join stepwell.controls p on p.task_id = a.id
        where p.parent_id is not null
    )
    select a.id, l.id, l.name, l.members - l.waiting, a.waiter, a.wanted_at
    from above a
    join stepwell.waits w on w.task_id = a.id and w.position is null and w.kind = 'concurrency' and w.is_admitted
    join stepwell.limiters l on l.id = w.limiter_id
$$;

-- Once for each child that waits, whatever an operator has made of the entry. Returns whether it entered the task.
create or replace function stepwell.enter_deadlocked_task(p_task uuid, p_operator text, p_metadata text)
returns boolean
language plpgsql as $$
begin
    -- See the top of `dlq.sql`.
    perform from stepwell.tasks where id = p_task and not stepwell.has_ended(state) for no key update skip locked;
    if not found or exists (
        select from stepwell.dlq_entries
        where task_id = p_task and reason = 'dependency_cycle_detected' and (resolution = 'pending' or metadata = p_metadata)
    ) then
        return false;
    end if;
    perform stepwell.open_dlq_entry(p_task, 'dependency_cycle_detected', p_metadata, clock_timestamp());
    update stepwell.dlq_entries set entered_by = p_operator, metadata = p_metadata where task_id = p_task and resolution = 'pending';
    return true;
end $$;
