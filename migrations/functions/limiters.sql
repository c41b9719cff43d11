-- Limits span tasks, so they are kept here. A limiter's rows in `waits` and its tokens change only under its lock.

-- Locks a commit's limiters, and counts its waits in. A commit may take slots without waiting only where all of the
-- limiter's members fit. If they do not, nothing is changed.
create or replace function stepwell.join_limiters(p_changes stepwell.limiter_change[], out has_room boolean, out are_full uuid[])
language plpgsql as $$
begin
    with joined as (
        -- See Locking, in `advance.sql`. The node sends its limiters in order.
        insert into stepwell.limiters as l (id, name, members)
        select id, name, new_members from unnest(p_changes)
        on conflict (id) do update set members = l.members + excluded.members
        returning id, members
    )
    select not coalesce(bool_or(takes_slots and members > capacity), false), array_agg(id) filter (where members >= capacity)
    into has_room, are_full
    from (
        -- Paired by sorting, as a join of two lists would compare each with each.
        select id, max(members) as members, max(capacity) as capacity, bool_or(takes_slots) as takes_slots
        from (select id, members, null, null from joined union all select id, null, capacity, takes_slots from unnest(p_changes))
            both_sides (id, members, capacity, takes_slots)
        group by id
    ) paired;

    if not has_room then
        update stepwell.limiters l set members = members - x.new_members from unnest(p_changes) x where stepwell.is_key(l.id, x.id);
        delete from stepwell.limiters where id = any (array(select id from unnest(p_changes))) and members = 0;
    end if;
end $$;

-- A waiter's own limit, or its template's latest if that is more generous. So raising a limit frees those that wait.
create or replace function stepwell.limit_in_force(p_name text, inout capacity integer, inout seconds bigint)
language sql stable as $$
    select coalesce(l.capacity, own.capacity), coalesce(l.seconds, own.seconds)
    from (select $2, $3) own (capacity, seconds)
    left join stepwell.limits l on l.name = p_name
        and l.capacity * coalesce(own.seconds, 1) > own.capacity * coalesce(l.seconds, 1)
$$;

-- Admits as many waiters as there is room for, by priority and then by age, and says how many. Each is told by a timer.
-- Needs the limiter's lock.
create or replace function stepwell.admit(p_limiter uuid) returns integer
language plpgsql as $$
declare
    -- So that a wide limiter holds up no commit.
    c_at_once constant integer := 500;
    v_clock timestamptz := stepwell.clock();
    v_limiter stepwell.limiters;
    v_waiter record;
    v_limit record;
    v_period interval;
    v_inside bigint;
    v_admitted integer := 0;
    v_again timestamptz;
begin
    select * into v_limiter from stepwell.limiters where id = p_limiter;
    if v_limiter.members = 0 then
        delete from stepwell.limiters where id = p_limiter;
        return 0;
    end if;

    loop
        select * into v_waiter from stepwell.waits
        where limiter_id = p_limiter and not is_admitted
        order by priority desc, task_id, position
        limit 1;
        exit when not found;
        v_limit := stepwell.limit_in_force(v_limiter.name, v_waiter.capacity, v_waiter.seconds);

        if v_admitted = c_at_once then
            v_again := v_clock;
        elsif v_waiter.kind = 'concurrency' then
            -- Whoever leaves looks again.
            exit when v_limiter.members - v_limiter.waiting + v_admitted >= v_limit.capacity;
        elsif (select stepwell.is_paused(revision_id) from stepwell.tasks where id = v_waiter.task_id) then
            -- Those admitted would all start together at the end of the pause, which brings this time forward.
            v_again := v_clock + interval '1 minute';
        else
            if v_period is distinct from v_limit.seconds * interval '1 second' then
                v_period := v_limit.seconds * interval '1 second';
                v_inside := (select count(*) from stepwell.tokens where limiter_id = p_limiter and spent_at > v_clock - v_period);
            end if;
            if v_inside >= v_limit.capacity then
                v_again := v_period + least(v_clock, (
                    select min(spent_at) from stepwell.tokens where limiter_id = p_limiter and spent_at > v_clock - v_period
                ));
            else
                insert into stepwell.tokens (limiter_id, task_id, position, seconds, expires_at)
                values (p_limiter, v_waiter.task_id, v_waiter.position, v_limit.seconds, 'infinity');
                v_inside := v_inside + 1;
            end if;
        end if;
        exit when v_again is not null;

        update stepwell.waits set is_admitted = true
        where task_id = v_waiter.task_id and coalesce(position, -1) = coalesce(v_waiter.position, -1) and kind = v_waiter.kind;
        insert into stepwell.timers (task_id, position, kind, due_at) values (v_waiter.task_id, v_waiter.position, 'admitted', v_clock);
        v_admitted := v_admitted + 1;
    end loop;

    if v_admitted > 0 or v_again is distinct from v_limiter.due_at then
        update stepwell.limiters set waiting = waiting - v_admitted, due_at = v_again where id = p_limiter;
    end if;
    return v_admitted;
end $$;

-- Starts the periods of what has begun. It needs only their tasks' locks, as a limiter counts a token either way.
create or replace function stepwell.spend_tokens(p_begun stepwell.step_key[]) returns void
language plpgsql as $$
declare
    v_clock timestamptz := stepwell.clock();
begin
    update stepwell.tokens k set spent_at = v_clock, expires_at = v_clock + seconds * interval '1 second'
    from unnest(p_begun) x
    where k.expires_at = 'infinity' and stepwell.is_key(k.task_id, x.task_id) and k.position is not distinct from x.position;
end $$;

-- For a limit that has changed, or a pause that has ended. The locks are taken in the order that commits take them.
create or replace function stepwell.wake_limiters(p_ids uuid[]) returns void
language sql as $$
    update stepwell.limiters set due_at = stepwell.clock()
    where id in (select id from stepwell.limiters where id = any (p_ids) order by id for no key update)
$$;

-- Lets go of what limiters and pauses no longer hold back, and says when the next timer or limiter is due. Safe on every
-- node at once: nothing here waits for a lock.
create or replace function stepwell.release_held(
    p_limit integer, out resumed integer, out has_due_timers boolean, out next_in_ms bigint, out clock timestamptz
)
language plpgsql
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set enable_bitmapscan = off
set jit = off
as $$
declare
    v_timer timestamptz;
begin
    clock := stepwell.clock();
    resumed := stepwell.resume_steps(p_limit);
    perform stepwell.admit(id) from unnest(array(
        select id from stepwell.limiters where due_at <= clock order by due_at limit p_limit for update skip locked
    )) id;
    delete from stepwell.tokens
    where ctid = any (array(select ctid from stepwell.tokens where expires_at <= clock limit 10000 for update skip locked));

    v_timer := (select min(due_at) from stepwell.timers);
    clock := stepwell.clock();
    has_due_timers := coalesce(v_timer <= clock, false);
    next_in_ms := case when resumed >= p_limit then 0 else
        ceil(1000 * extract(epoch from least(v_timer, (select min(due_at) from stepwell.limiters where due_at is not null)) - clock))
    end;
end $$;
