-- Why a task is not moving, and how it is tied to others.

-- When each of a rate's first thousand waiters can expect its turn, unless a higher priority comes first.
create or replace function stepwell.rate_turns(p_gate uuid) returns table (task_id uuid, "position" integer, due_at timestamptz)
language sql as $$
    with line as (
        select *, row_number() over (order by priority desc, task_id, position) - 1 as ahead,
            seconds * interval '1 second' as period
        from (
            select * from stepwell.waits where gate = p_gate and not is_over order by priority desc, task_id, position limit 1000
        ) head
    )
    select task_id, position, ahead / most * period + least(stepwell.clock() + period, coalesce((array(
        select expires_at from stepwell.passes where gate = p_gate and expires_at > (select stepwell.clock()) order by 1 limit 1000
    ))[ahead % most + 1], stepwell.clock()))
    from line
$$;

-- As `Circumstances` reads it.
create or replace function stepwell.read_circumstances(p_task uuid) returns text
language sql stable as $$
    select json_build_object(
        'run_at', c.run_at, 'deadline', c.deadline, 'ends_as', c.ends_as,
        'is_paused', not stepwell.has_ended(t.state) and stepwell.is_paused(t.revision_id),
        'parent', case when c.parent_id is not null then json_build_object(
            'task_uuid', c.parent_id, 'step_uuid', stepwell.step_uuid(c.parent_id, c.parent_position)
        ) end,
        'children', array(
            select json_build_object(
                'task_uuid', k.id, 'step_uuid', stepwell.step_uuid(p_task, own.parent_position), 'status', k.state
            )
            from stepwell.controls own join stepwell.tasks k on k.id = own.task_id
            where own.parent_id = p_task
            order by k.id
        ),
        'waits', array(
            with own as (select * from stepwell.waits where task_id = p_task and not is_over), turns as materialized (
                select turn.*
                from (select distinct gate from own where kind = 'rate_limit') gates, stepwell.rate_turns(gate) turn
                where turn.task_id = p_task
            )
            select json_build_object(
                'position', nullif(position, -1), 'kind', kind, 'since', since, 'until', coalesce(own.due_at, turns.due_at)
            )
            from own left join turns using (position)
            order by position
        )
    )::text
    from stepwell.tasks t
    left join stepwell.controls c on c.task_id = t.id
    where t.id = p_task
$$;
