-- Alarms, and the gates that keep limits. Safe on every node at once: nothing here waits for a lock.

-- Lets in as many of a gate's waiters as it has room for, by priority and then by age. Returns when to look again.
-- Needs the gate's advisory lock.
create or replace function stepwell.admit(p_node uuid, p_gate uuid) returns timestamptz
language plpgsql as $$
declare
    v_head stepwell.waits;
    v_inside bigint;
    v_clock timestamptz := stepwell.clock();
begin
    -- A few at a time, so that a wide gate holds up no other.
    for turn in 1..100 loop
        select * into v_head from stepwell.waits
        where gate = p_gate and not is_over
        order by priority desc, task_id, position
        limit 1;
        if not found then
            return null;
        end if;

        if v_head.kind = 'rate_limit' then
            -- Those let through would all start together at the end of the pause, which rings this alarm early.
            if (select stepwell.is_paused(revision_id) from stepwell.tasks where id = v_head.task_id) then
                return v_clock + interval '1 minute';
            end if;
            v_inside := coalesce(v_inside, (select count(*) from stepwell.passes where gate = p_gate and expires_at > v_clock));
            if v_inside >= v_head.most then
                return least(
                    (select min(expires_at) from stepwell.passes where gate = p_gate and expires_at > v_clock),
                    v_clock + v_head.seconds * interval '1 second'
                );
            end if;
        else
            v_inside := coalesce(v_inside, (select count(*) from stepwell.waits where gate = p_gate and is_over));
            if v_inside >= v_head.most then
                -- Whoever leaves sets an alarm.
                return null;
            end if;
        end if;

        -- To pass it over would break the order.
        perform from stepwell.tasks where id = v_head.task_id for no key update skip locked;
        exit when not found;
        update stepwell.waits set is_over = true
        where task_id = v_head.task_id and position = v_head.position and kind = v_head.kind and not is_over;
        continue when not found;

        v_inside := v_inside + 1;
        if v_head.kind = 'rate_limit' then
            insert into stepwell.passes values (p_gate, v_head.task_id, v_head.position, v_head.seconds, 'infinity');
        end if;
        if v_head.position < 0 then
            perform stepwell.attend(p_node, v_head.task_id);
        else
            perform stepwell.review_step(p_node, c, v_head.position) from stepwell.controls c where c.task_id = v_head.task_id;
        end if;
    end loop;
    return v_clock;
end $$;

-- Starts the periods of a step that begins, and of its task. Needs the task's row locked.
create or replace function stepwell.spend_passes(p_task uuid, p_position integer) returns void
language plpgsql as $$
begin
    update stepwell.passes set expires_at = stepwell.clock() + seconds * interval '1 second'
    where expires_at = 'infinity' and task_id = p_task and position in (-1, p_position);
end $$;

create or replace function stepwell.ring_alarms(
    p_node uuid, p_limit integer, out rung integer, out at_rest uuid[], out next_in_ms bigint
)
language plpgsql
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set enable_bitmapscan = off
set jit = off
as $$
declare
    v_clock timestamptz := stepwell.clock();
    v_due record;
    v_was stepwell.task_state;
    v_is stepwell.task_state;
    v_again timestamptz;
begin
    rung := stepwell.resume_steps(p_limit);
    at_rest := '{}';
    for v_due in
        select distinct subject, is_gate
        from (select * from stepwell.alarms where due_at <= v_clock order by due_at limit p_limit) due
    loop
        if v_due.is_gate then
            continue when not pg_try_advisory_xact_lock(hashtextextended('stepwell gate ' || v_due.subject, 0));
            delete from stepwell.alarms where subject = v_due.subject;
            v_again := stepwell.admit(p_node, v_due.subject);
            insert into stepwell.alarms select v_due.subject, true, v_again where v_again is not null;
        else
            select state into v_was from stepwell.tasks where id = v_due.subject for no key update skip locked;
            -- The alarms of a task that was deleted must still go.
            continue when not found and exists (select from stepwell.tasks where id = v_due.subject);
            v_is := stepwell.attend(p_node, v_due.subject);
            if v_is <> v_was and (stepwell.has_ended(v_is) or v_is = 'blocked_by_failures') then
                at_rest := at_rest || v_due.subject;
            end if;
        end if;
        rung := rung + 1;
    end loop;

    delete from stepwell.passes
    where ctid = any (array(select ctid from stepwell.passes where expires_at <= v_clock limit 10000 for update skip locked));
    next_in_ms := case when rung >= p_limit then 0 else
        ceil(1000 * extract(epoch from (select min(due_at) from stepwell.alarms) - stepwell.clock()))
    end;
end $$;
