-- Tasks that wait, are limited or can be undone. Other tasks meet none of this.
--
-- Whoever may have changed something for such a task calls `attend`, with the task's row locked. It looks at how things
-- stand and not at what happened, so a call too many does no harm. Whoever cannot take that lock sets an alarm instead.
-- Every step is queued as usual; `attend` takes out those that must wait, before the same commit can claim them.

-- The clock of waits, limits and schedules. Tests replace it.
create or replace function stepwell.clock() returns timestamptz
language sql volatile
return clock_timestamp();

create or replace function stepwell.live_child(p_task uuid, p_position integer) returns uuid
language sql stable
return (
    select c.task_id from stepwell.controls c join stepwell.tasks t on t.id = c.task_id
    where c.parent_id = p_task and c.parent_position = p_position and not stepwell.has_ended(t.state)
    limit 1
);

-- The first of a step's waits that is not over, or null. It begins those that it comes to.
create or replace function stepwell.current_wait(p_control stepwell.controls, p_position integer, p_declared integer)
returns stepwell.wait_kind
language plpgsql as $$
declare
    v_task uuid := p_control.task_id;
    v_clock timestamptz := stepwell.clock();
    v_plan stepwell.wait_plan;
    v_wait stepwell.waits;
    v_child uuid;
begin
    for v_plan in select * from unnest(p_control.plans) where position = p_declared order by kind loop
        if v_plan.kind = 'child' then
            -- The step runs once to create its child, and again to read its result.
            v_child := stepwell.live_child(v_task, p_position);
            if v_child is null then
                delete from stepwell.waits where task_id = v_task and position = p_position;
                continue;
            end if;
        end if;

        select * into v_wait from stepwell.waits where task_id = v_task and position = p_position and kind = v_plan.kind;
        if not found then
            insert into stepwell.waits (task_id, position, kind, namespace, since, due_at, gate, priority, most, seconds)
            select id, p_position, v_plan.kind, namespace, v_clock,
                case when v_plan.gate is null then coalesce(v_plan.due_at, v_clock + v_plan.seconds * interval '1 second') end,
                v_plan.gate, priority, v_plan.most, v_plan.seconds
            from stepwell.tasks where id = v_task
            returning * into v_wait;

            insert into stepwell.alarms
            select subject, v_child is null, v_clock from coalesce(v_child, v_plan.gate) subject where subject is not null;
        end if;
        continue when v_wait.is_over;

        if v_wait.due_at <= v_clock or v_wait.kind = 'signal' and exists (
            select from stepwell.signals where task_id = v_task and position = p_position
        ) then
            update stepwell.waits set is_over = true where task_id = v_task and position = p_position and kind = v_plan.kind;
        else
            return v_plan.kind;
        end if;
    end loop;
    return null;
end $$;

-- Takes a ready step out of the queue for as long as it must wait, or puts it back. At a gate it is `enqueued`, as it
-- has not begun; otherwise waiting is its work, and it is `in_progress`.
create or replace function stepwell.review_step(p_node uuid, p_control stepwell.controls, p_position integer) returns void
language plpgsql as $$
declare
    v_task uuid := p_control.task_id;
    v_now timestamptz := clock_timestamp();
    v_step stepwell.steps;
    v_wait stepwell.wait_kind;
begin
    select * into v_step from stepwell.steps where task_id = v_task and position = p_position;
    if v_step.state not in ('enqueued', 'in_progress') then
        return;
    end if;
    v_wait := stepwell.current_wait(p_control, p_position, coalesce(v_step.worker_of, p_position));
    if v_wait is not null then
        delete from stepwell.queue where task_id = v_task and position = p_position;
        if found and v_wait in ('signal', 'sleep', 'child') then
            update stepwell.steps set state = 'in_progress', changed_at = v_now where task_id = v_task and position = p_position;
            insert into stepwell.step_transitions values
                (v_task, p_position, 'enqueued', v_step.enqueued_at, 'node:' || v_step.enqueued_by),
                (v_task, p_position, 'in_progress', v_now, 'node:' || p_node);
            perform stepwell.spend_passes(v_task, p_position);
            update stepwell.tasks
            set state = 'steps_in_process', started_at = v_now, started_by = p_node, changed_at = v_now,
                changed_by = 'node:' || p_node
            where id = v_task and started_at is null;
        elsif found then
            -- Or a step whose key is crowded would hold its task's turn, and keep out the tasks of every other key.
            perform stepwell.spend_passes(v_task, -1);
        end if;
    elsif not exists (select from stepwell.queue where task_id = v_task and position = p_position) then
        perform stepwell.enqueue_again(p_node, v_task, p_position, v_now);
        -- Or all the time that it waited would count towards its being stale.
        update stepwell.tasks set changed_at = v_now where id = v_task;
    end if;
end $$;

-- Lets a task's first steps go, once its own waits are over. Returns false if its parent has yet to wait for it: until
-- then, the parent's end could miss it.
create or replace function stepwell.open_task(p_node uuid, p_control stepwell.controls) returns boolean
language plpgsql as $$
declare
    v_task uuid := p_control.task_id;
    v_now timestamptz := clock_timestamp();
    v_first integer[];
begin
    if p_control.parent_id is not null and not exists (
        select from stepwell.waits where task_id = p_control.parent_id and position = p_control.parent_position
    ) then
        return false;
    end if;
    if stepwell.current_wait(p_control, -1, -1) is null then
        with freed as (
            update stepwell.steps s set waiting_on = 0
            from stepwell.tasks t
            join stepwell.revision_steps d on d.revision_id = t.revision_id and d.dependencies = '{}'
            where t.id = v_task and s.task_id = v_task and s.position = d.position and s.state = 'pending'
            returning s.position
        )
        select array(select position from freed) into v_first;
        perform stepwell.enqueue(p_node, v_task, v_first, true, v_now);
        update stepwell.controls set is_open = true where task_id = v_task;
        update stepwell.tasks set changed_at = v_now where id = v_task;
    end if;
    return true;
end $$;

-- Stops a task that is past its deadline, or whose parent's step no longer wants it.
create or replace function stepwell.stop_if_unwanted(p_control stepwell.controls) returns void
language plpgsql as $$
begin
    if p_control.deadline <= stepwell.clock() then
        perform stepwell.stop_task(p_control.task_id, 'error', p_control.undoes_on_failure, 'its deadline passed');
    elsif p_control.parent_id is not null and not exists (
        select from stepwell.steps
        where task_id = p_control.parent_id and position = p_control.parent_position
            and state in ('enqueued', 'in_progress', 'waiting_for_retry')
    ) then
        perform stepwell.stop_task(p_control.task_id, 'cancelled', exists (
            select from stepwell.controls where task_id = p_control.parent_id and ends_as is not null
        ), 'its parent no longer waits for it');
    end if;
end $$;

-- Ends the waits that nothing has any more, and tells the gates and the children that they concern.
create or replace function stepwell.drop_waits(p_task uuid, p_all boolean) returns void
language plpgsql as $$
begin
    with dropped as (
        delete from stepwell.waits w
        where w.task_id = p_task and (p_all or w.position >= 0 and not exists (
            select from stepwell.steps s
            where s.task_id = p_task and s.position = w.position and s.state in ('enqueued', 'in_progress')
        ))
        returning case when kind = 'child' then stepwell.live_child(p_task, position) else gate end as subject,
            gate is not null as is_gate, position
    ), unspent as (
        delete from stepwell.passes
        where expires_at = 'infinity' and task_id = p_task and position in (select position from dropped)
    )
    insert into stepwell.alarms
    select subject, is_gate, stepwell.clock() from dropped where subject is not null group by subject, is_gate;
end $$;

-- Returns the state that it leaves the task in.
create or replace function stepwell.attend(p_node uuid, p_task uuid) returns stepwell.task_state
language plpgsql
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set enable_bitmapscan = off
set enable_hashjoin = off
set enable_mergejoin = off
set jit = off
as $$
declare
    v_control stepwell.controls;
    v_state stepwell.task_state;
    v_look_again timestamptz;
begin
    -- First, so that whatever an alarm was set for is seen below.
    delete from stepwell.alarms where subject = p_task;
    select * into v_control from stepwell.controls where task_id = p_task;
    if v_control.ends_as is null and (v_control.deadline is not null or v_control.parent_id is not null) then
        perform stepwell.stop_if_unwanted(v_control);
        select * into v_control from stepwell.controls where task_id = p_task;
    end if;
    select state into v_state from stepwell.tasks where id = p_task;
    if v_control.task_id is null or stepwell.has_ended(v_state) then
        return v_state;
    end if;

    if not v_control.is_open then
        if not stepwell.open_task(p_node, v_control) then
            v_look_again := stepwell.clock() + interval '1 second';
        end if;
    end if;
    if v_control.plans <> '{}' then
        perform stepwell.review_step(p_node, v_control, position) from unnest(array(
            select q.position
            from stepwell.queue q
            join stepwell.steps s on s.task_id = p_task and s.position = q.position
            where q.task_id = p_task and coalesce(s.worker_of, s.position) in (select position from unnest(v_control.plans))
            union
            select position from stepwell.waits where task_id = p_task and position >= 0 and gate is null and not is_over
        )) position;
    end if;
    if v_control.ends_as is not null then
        perform stepwell.go_on_undoing(p_node, v_control);
    end if;
    perform stepwell.drop_waits(p_task, false);

    select state into v_state from stepwell.tasks where id = p_task;
    v_look_again := least(
        v_look_again,
        (select min(due_at) from stepwell.waits where task_id = p_task and not is_over),
        case when v_control.ends_as is null then v_control.deadline end
    );
    if v_look_again is not null and not stepwell.has_ended(v_state) then
        insert into stepwell.alarms values (p_task, false, v_look_again);
    end if;
    return v_state;
end $$;

-- For a task that was just created with all its steps held back.
create or replace function stepwell.take_control(p_node uuid, p_new stepwell.new_control) returns void
language plpgsql as $$
begin
    insert into stepwell.controls (task_id, run_at, deadline, undoes_on_failure, parent_id, parent_position, plans)
    values (
        p_new.task_id, p_new.run_at,
        least(p_new.deadline, greatest(p_new.run_at, stepwell.clock()) + p_new.deadline_seconds * interval '1 second'),
        p_new.undoes_on_failure, p_new.parent_id, p_new.parent_position, p_new.plans
    );
    -- An undo is skipped until it is needed.
    with hidden as (
        update stepwell.steps s set state = 'skipped'
        from stepwell.tasks t
        join stepwell.revision_steps d on d.revision_id = t.revision_id and d.undoes is not null
        where t.id = p_new.task_id and s.task_id = t.id and s.position = d.position
        returning 1
    )
    update stepwell.tasks set is_controlled = true, unfinished = unfinished - (select count(*) from hidden)
    where id = p_new.task_id;
    perform stepwell.attend(p_node, p_new.task_id);
end $$;

-- Gives back its slots, and tells its parent and its children.
create or replace function stepwell.release_ended_task(p_task uuid) returns void
language plpgsql as $$
begin
    delete from stepwell.alarms where subject = p_task;
    perform stepwell.drop_waits(p_task, true);
    insert into stepwell.alarms
    select parent_id, false, stepwell.clock() from stepwell.controls where task_id = p_task and parent_id is not null;
end $$;

-- The task's lock decides between a signal and its timeout. Gives `sent`, or why not.
create or replace function stepwell.send_signal(
    p_node uuid, p_task uuid, p_position integer, p_by text, p_sender text, p_payload text
) returns text
language plpgsql as $$
declare
    v_state stepwell.task_state;
begin
    perform from stepwell.tasks where id = p_task for no key update;
    v_state := stepwell.attend(p_node, p_task);
    if v_state is null or stepwell.has_ended(v_state) then
        return 'task_ended';
    elsif exists (select from stepwell.signals where task_id = p_task and position = p_position) then
        return 'repeated';
    elsif exists (select from stepwell.waits where task_id = p_task and position = p_position and is_over) or not exists (
        select from stepwell.steps where task_id = p_task and position = p_position and state in ('pending', 'in_progress')
    ) then
        return 'too_late';
    end if;
    insert into stepwell.signals values (p_task, p_position, stepwell.clock(), p_sender, p_payload);
    insert into stepwell.step_transitions
    select p_task, p_position, 'enqueued', clock_timestamp(), p_by, p_sender
    from stepwell.waits where task_id = p_task and position = p_position;
    perform stepwell.attend(p_node, p_task);
    return 'sent';
end $$;
