-- Why a task is not moving, and how it is tied to others.

-- When each of a rate's first thousand waiters can expect its turn, unless a higher priority comes first.
create or replace function stepwell.rate_turns(p_limiter uuid) returns table (task_id uuid, "position" integer, due_at timestamptz)
language sql as $$
    with line as (
        select task_id, position, rate.capacity, rate.seconds * interval '1 second' as period,
            row_number() over (order by priority desc, task_id, position) - 1 as ahead
        from (
            select * from stepwell.waits where limiter_id = p_limiter and not is_admitted
            order by priority desc, task_id, position
            limit 1000
        ) head,
        stepwell.limit_in_force((select name from stepwell.limiters where id = p_limiter), head.capacity, head.seconds) rate
    ), inside as materialized (
        select array(
            select spent_at from stepwell.tokens
            where limiter_id = p_limiter and spent_at > (select stepwell.clock() - period from line where ahead = 0)
            order by spent_at
            limit 1000
        ) as tokens
    )
    -- The first take any room that there is, and each of the rest follows a token that expires.
    select task_id, position, ahead / capacity * period + coalesce(
        period + nullif(least(stepwell.clock(), coalesce(tokens[
            ahead % capacity + 1 - case when cardinality(tokens) < 1000 then greatest(0, capacity - cardinality(tokens)) else 0 end
        ], '-infinity')), '-infinity'),
        stepwell.clock()
    )
    from line, inside
$$;

-- The nearest task below this one that is blocked, and that it waits for.
create or replace function stepwell.blocked_descendant(p_task uuid) returns uuid
language sql stable as $$
    with recursive awaited (id, state) as (
        select p_task, null::stepwell.task_state
        union all
        select k.id, k.state
        from awaited a
        join stepwell.waits w on w.task_id = a.id and w.kind = 'child'
        join stepwell.steps s on s.task_id = a.id and s.position = w.position
        join stepwell.tasks k on k.id = s.child_id
    )
    select id from awaited where state = 'blocked_by_failures' limit 1
$$;

-- As `WaitStatus` reads it.
create or replace function stepwell.read_circumstances(p_task uuid) returns text
language sql stable as $$
    select json_build_object(
        'run_at', c.run_at, 'deadline', c.deadline, 'ends_as', c.ends_as, 'is_undoing', c.next_undo is not null,
        'stopped_by', c.operator::json, 'reruns', c.reruns::json,
        'is_paused', not stepwell.has_ended(t.state) and stepwell.is_paused(t.revision_id),
        'unpolled_queues', array(
            select worker_queue
            from (select distinct worker_queue from stepwell.queue where task_id = p_task and worker_queue is not null) own
            where not exists (
                select from stepwell.queue_workers w where w.namespace = t.namespace and w.worker_queue = own.worker_queue
            )
        ),
        -- The step is nil if a rerun has replaced it.
        'parent', case when c.parent_id is not null then json_build_object(
            'task_uuid', c.parent_id, 'step_uuid', coalesce(stepwell.step_uuid(c.parent_id, c.parent_position), repeat('0', 32)::uuid)
        ) end,
        'children', array(
            select json_build_object(
                'task_uuid', k.id, 'status', k.state,
                'step_uuid', coalesce(stepwell.step_uuid(p_task, own.parent_position), repeat('0', 32)::uuid)
            )
            from stepwell.controls own join stepwell.tasks k on k.id = own.task_id
            where own.parent_id = p_task
            order by k.id
        ),
        'waits', array(
            with own as (select * from stepwell.waits where task_id = p_task and not is_admitted), turns as materialized (
                select turn.*
                from (select distinct limiter_id from own where kind = 'rate_limit') rates, stepwell.rate_turns(limiter_id) turn
                where turn.task_id = p_task
            )
            select json_build_object(
                'position', own.position, 'kind', kind, 'since', since, 'signal_names', coalesce(signal_names, '{}'),
                'until', coalesce(turns.due_at, (
                    select m.due_at from stepwell.timers m
                    where m.task_id = p_task and coalesce(m.position, -1) = coalesce(own.position, -1) and m.kind = 'elapsed'
                )),
                'blocked_descendant', case when kind = 'child' then (
                    select stepwell.blocked_descendant(s.child_id) from stepwell.steps s
                    where s.task_id = p_task and s.position = own.position
                ) end
            )
            from own left join turns on turns.position is not distinct from own.position
            order by own.position nulls first
        )
    )::text
    from stepwell.tasks t
    left join stepwell.controls c on c.task_id = t.id
    where t.id = p_task
$$;
