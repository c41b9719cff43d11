-- Steps for workers. See Locking, in `advance.sql`.

-- Poison steps go out one at a time, as they do to nodes. One that has outlasted two leases has not killed its worker.
create or replace function stepwell.next_poison_step(p_asked stepwell.demand, p_now timestamptz) returns stepwell.step_key[]
language plpgsql as $$
begin
    return array(
        select (q.task_id, q.position)::stepwell.step_key
        from stepwell.queue q
        join stepwell.tasks t on stepwell.is_key(t.id, q.task_id)
        where (q.namespace, q.worker_queue) = (p_asked.namespace, p_asked.worker_queue) and q.is_poison and not exists (
            select from stepwell.claims c
            join stepwell.steps s on stepwell.is_key(s.task_id, c.task_id) and s.position = c.position
            where c.secret is not null and (c.namespace, c.worker_queue) = (p_asked.namespace, p_asked.worker_queue)
                and c.is_poison and s.claimed_at > p_now - p_asked.lease_seconds * interval '2 seconds'
            offset 0
        )
        order by q.rank, q.task_id, q.position
        limit 1
        for no key update of t skip locked
    );
end $$;

-- Claims the steps at the head of each queue that is asked for. The lists are built outside any statement, which is
-- quicker for the few steps that most commits have.
create or replace function stepwell.claim_for_workers(
    p_node uuid, p_demands stepwell.demand[], p_now timestamptz,
    out claimed stepwell.worker_claim[], out versions stepwell.task_version[]
)
language plpgsql as $$
declare
    v_asked stepwell.demand;
    v_head stepwell.step_key[];
    v_has_poison boolean;
    v_steps stepwell.step_key[];
    v_chosen stepwell.worker_claim[];
    v_begun record;
begin
    -- Those that are paused are set aside, and others may be behind them.
    for pass in 1..100 loop
        v_steps := null;
        v_chosen := null;
        for demand in 1..cardinality(p_demands) loop
            v_asked := p_demands[demand];
            select array(
                select (q.task_id, q.position)::stepwell.step_key
                from stepwell.queue q
                join stepwell.tasks t on stepwell.is_key(t.id, q.task_id)
                where (q.namespace, q.worker_queue) = (v_asked.namespace, v_asked.worker_queue) and not q.is_poison
                order by q.rank, q.task_id, q.position
                limit cardinality(v_asked.workers)
                for no key update of t skip locked
            ), exists (
                select from stepwell.queue where (namespace, worker_queue) = (v_asked.namespace, v_asked.worker_queue) and is_poison
            )
            into v_head, v_has_poison;
            if v_has_poison then
                v_head := stepwell.next_poison_step(v_asked, p_now) || v_head;
            end if;
            for place in 1..least(cardinality(v_head), cardinality(v_asked.workers)) loop
                v_steps := v_steps || v_head[place];
                v_chosen := v_chosen || (null, gen_random_uuid(), demand, place)::stepwell.worker_claim;
            end loop;
        end loop;
        exit when v_steps is null;
        v_begun := stepwell.begin_runs(p_node, v_steps, p_now, v_chosen, p_demands);
        claimed := v_begun.for_workers;
        versions := v_begun.versions;
        exit when cardinality(claimed) > 0;
    end loop;
end $$;

-- Every request about a claim begins with this, and planning it anew would take ten times as long as running it.
create or replace function stepwell.held_claim(p_task uuid, p_position integer, p_secret uuid)
returns table (
    run integer, attempt integer, worker text, log_bytes bigint, has_checkpoint boolean, worker_of integer, batch_id text, age float8,
    revision_id bigint, correlation_id uuid, created_at timestamptz, traceparent text, was_blocked boolean
)
language plpgsql stable
set plan_cache_mode = force_generic_plan set enable_seqscan = off
as $$
begin
    return query
    select c.run, c.attempt, c.worker, coalesce(c.log_bytes, 0), c.has_checkpoint is true,
        s.worker_of, s.batch_id, extract(epoch from now() - s.claimed_at)::float8,
        t.revision_id, coalesce(t.correlation_id, t.id), t.created_at, t.traceparent,
        t.was_in_dlq and exists (select from stepwell.task_transitions x where x.task_id = p_task and x.state = 'blocked_by_failures')
    from stepwell.claims c, stepwell.steps s, stepwell.tasks t
    where (c.task_id, c.position, c.secret) = (p_task, p_position, p_secret)
        and (s.task_id, s.position) = (p_task, p_position) and t.id = p_task;
end $$;

-- Those that poll a queue, or are too busy with its steps to.
create or replace view stepwell.queue_workers as
select p.namespace, p.worker_queue, unnest(p.workers) as worker
from stepwell.polled_queues p
where exists (select from stepwell.nodes n where n.id = p.node_id and n.lease_until > now())
union all
select namespace, worker_queue, worker from stepwell.claims where secret is not null and lease_until > now();

create or replace view stepwell.worker_queues as
select namespace, worker_queue as queue, coalesce(workers, '{}') as workers,
    coalesce(backlog, 0) as backlog, coalesce(running, 0) as running, coalesce(oldest_seconds, 0) as oldest_seconds
from (
    select q.namespace, q.worker_queue, count(*) as backlog,
        greatest(0, extract(epoch from now() - min(s.enqueued_at))) as oldest_seconds
    from stepwell.queue q
    join stepwell.steps s on stepwell.is_key(s.task_id, q.task_id) and s.position = q.position
    where q.worker_queue is not null
    group by 1, 2
) waiting
full join (
    select namespace, worker_queue, count(*) as running from stepwell.claims where secret is not null group by 1, 2
) claimed using (namespace, worker_queue)
full join (
    select namespace, worker_queue, array_agg(distinct worker) as workers from stepwell.queue_workers group by 1, 2
) polled using (namespace, worker_queue);
