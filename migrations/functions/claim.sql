-- Taking steps from the queue. See Locking, in `advance.sql`.

-- One index probe for each, however long the queue.
create or replace function stepwell.waiting_namespaces() returns text[]
language plpgsql as $$
begin
    return array(
        with recursive found (name) as (
            -- For `min`, the planner would read the whole of a queue that it takes to be empty.
            (select namespace from stepwell.queue where worker_queue is null and not is_poison order by 1 limit 1)
            union all
            select (
                select namespace from stepwell.queue where worker_queue is null and not is_poison and namespace > f.name order by 1 limit 1
            )
            from found f where f.name is not null
        )
        select name from found where name is not null
    );
end $$;

-- Whether a node takes a namespace's steps. A null `p_only` stands for all.
create or replace function stepwell.serves(p_namespace text, p_only text[], p_not_yet text[]) returns boolean
language sql immutable
return (p_only is null or p_namespace = any (p_only)) and p_namespace <> all (p_not_yet);

-- Deals free slots out among namespaces. Each goes to the one that holds the fewest on this node, so
-- that slow steps cannot take over either. The last `p_reserved` go only to one that holds fewer than `p_few`.
create or replace function stepwell.fair_shares(
    p_node uuid, p_slots integer, p_reserved integer, p_few integer, p_waiting text[]
)
returns table (namespace text, slots bigint)
language plpgsql as $$
begin
    if cardinality(p_waiting) <= 1 and (p_reserved = 0 or p_slots - p_reserved >= p_few) then
        return query select unnest(p_waiting), (p_slots - p_reserved)::bigint;
        return;
    end if;
    return query
    with held as materialized (
        select t.namespace, count(*) as slots
        from stepwell.claims c
        join stepwell.tasks t on stepwell.is_key(t.id, c.task_id)
        where c.node_id = p_node and c.secret is null
        group by t.namespace
    )
    select dealt.name, count(*)
    from (
        select w.name, coalesce(held.slots, 0) + place as would_hold,
            row_number() over (order by coalesce(held.slots, 0) + place, random()) as turn
        from unnest(p_waiting) w (name)
        left join held on held.namespace = w.name,
        generate_series(1, (
            select count(*)
            from (
                select from stepwell.queue q
                where q.worker_queue is null and not q.is_poison and q.namespace = w.name
                order by q.rank
                limit p_slots
            ) head
        )) place
    ) dealt
    where dealt.turn <= p_slots - p_reserved or (dealt.turn <= p_slots and dealt.would_hold <= p_few)
    group by dealt.name;
end $$;

-- Turns queue rows into claims, and writes what `Event::Claimed` would. Needs the steps' tasks locked. A statement of its
-- own, so that it sees whatever was committed before the locks were had.
--
-- `p_for_workers` has the secret and the worker of each, if they are for workers of `p_demands`.
create or replace function stepwell.begin_runs(
    p_node uuid, p_steps stepwell.step_key[], p_now timestamptz,
    p_for_workers stepwell.worker_claim[] default null, p_demands stepwell.demand[] default null,
    out claimed stepwell.claim[], out for_workers stepwell.worker_claim[], out versions stepwell.task_version[]
)
language plpgsql as $$
declare
    v_has_tokens boolean;
begin
    if p_steps is null then
        return;
    end if;
    if exists (select from stepwell.pauses) then
        perform stepwell.set_paused_aside(p_steps);
    end if;
    with dequeued as (
        delete from stepwell.queue q
        using unnest(p_steps) with ordinality h (task_id, position, number)
        where stepwell.is_key(q.task_id, h.task_id) and q.position = h.position
        returning q.task_id, q.position, q.attempt, q.is_poison, q.timeout_seconds, p_for_workers[h.number] as own
    ), begun as (
        update stepwell.steps s
        set state = 'in_progress', runs = s.runs + 1, attempts = d.attempt,
            -- The commit that queued it may have begun after this one.
            changed_at = greatest(p_now, s.enqueued_at), claimed_at = greatest(p_now, s.enqueued_at)
        from dequeued d
        where stepwell.is_key(s.task_id, d.task_id) and s.position = d.position
        returning s.task_id, s.position, s.runs, s.attempts, d.is_poison, d.timeout_seconds, d.own, p_demands[(d.own).demand] as asked
    ), taken as (
        insert into stepwell.claims (
            task_id, position, run, attempt, node_id, secret, namespace, worker_queue, worker, is_poison, lease_until, times_out_at
        )
        select task_id, position, runs, attempts, p_node,
            (own).secret, (asked).namespace, (asked).worker_queue, (asked).workers[(own).place], is_poison,
            p_now + (asked).lease_seconds * interval '1 second',
            p_now + coalesce(timeout_seconds, (asked).timeout_seconds) * interval '1 second'
        from begun
    ), started as (
        -- One commit raises a version once. A row's `xmin` is the transaction that last wrote it.
        update stepwell.tasks t
        set version = t.version + (t.xmin <> pg_current_xact_id()::xid)::integer,
            state = case when t.started_at is null then 'steps_in_process' else t.state end,
            changed_at = case when t.started_at is null then p_now else t.changed_at end,
            changed_by = case when t.started_at is null then 'node:' || p_node else t.changed_by end,
            started_at = coalesce(t.started_at, p_now), started_by = coalesce(t.started_by, p_node)
        where t.id = any (array(select task_id from dequeued)) and (t.started_at is null or t.xmin <> pg_current_xact_id()::xid)
        returning t.id, t.version
    )
    select array(select (task_id, position, runs, attempts)::stepwell.claim from begun),
        array(
            select ((task_id, position, runs, attempts), (own).secret, (own).demand, (own).place)::stepwell.worker_claim
            from begun where p_for_workers is not null
        ),
        array(select (id, version)::stepwell.task_version from started),
        exists (select from stepwell.tokens where expires_at = 'infinity')
    into claimed, for_workers, versions, v_has_tokens;
    if v_has_tokens then
        perform stepwell.spend_tokens(array(
            select (task_id, own)::stepwell.step_key from unnest(claimed), unnest(array[position, null]) own
        ));
    end if;
end $$;

-- Claims the steps at the head of each namespace's queue.
create or replace function stepwell.claim_queued(
    p_node uuid, p_slots integer, p_reserved integer, p_few integer, p_waiting text[], p_now timestamptz,
    out claimed stepwell.claim[], out versions stepwell.task_version[]
)
language plpgsql as $$
declare
    v_steps stepwell.step_key[];
begin
    -- This node may hold other tasks already, so it must not wait for these.
    select array_agg((task_id, position)::stepwell.step_key) into v_steps
    from stepwell.fair_shares(p_node, p_slots, p_reserved, p_few, p_waiting) share,
    lateral (
        select q.task_id, q.position
        from stepwell.queue q
        join stepwell.tasks t on stepwell.is_key(t.id, q.task_id)
        where q.worker_queue is null and not q.is_poison and q.namespace = share.namespace
        order by q.rank, q.task_id, q.position
        limit share.slots
        for no key update of t skip locked
    ) head;
    select b.claimed, b.versions into claimed, versions from stepwell.begin_runs(p_node, v_steps, p_now) b;
end $$;

-- A node takes poison steps one at a time, so that a step which kills its node takes no other with it to
-- the limit of losses.
create or replace function stepwell.claim_poison_step(p_node uuid, p_only text[], p_not_yet text[]) returns stepwell.claim
language plpgsql
set enable_seqscan = off
set jit = off
as $$
declare
    v_head stepwell.step_key;
begin
    select q.task_id, q.position into v_head
    from stepwell.queue q
    join stepwell.tasks t on stepwell.is_key(t.id, q.task_id)
    where q.worker_queue is null and q.is_poison and stepwell.serves(q.namespace, p_only, p_not_yet)
    order by q.rank
    limit 1
    for no key update of t skip locked;
    if not found then
        return null;
    end if;
    return (stepwell.begin_runs(p_node, array[v_head], clock_timestamp())).claimed[1];
end $$;
