-- The hot path: one call, and so one commit, for everything that a node has to write.
--
-- Locking: whoever changes a task's steps, claims, queue rows or timers holds the task's row. Those
-- rows are taken first and in id order, or later with `skip locked`, so no two writers can deadlock.

-- `=`, for a join that must look its rows up. The planner cannot merge on this, so with `enable_seqscan` off it has no
-- way to read the table whole. On `=` it does just that, for each row given, if the table was empty when last analysed.
create or replace function stepwell.is_key(p_key uuid, p_given uuid) returns boolean
language sql immutable
return p_key = any (array[p_given]);

-- Records runs that ended, and lets their dependents go.
create or replace function stepwell.settle_runs(
    p_node uuid, p_runs stepwell.ended_run[], p_claim_at_once boolean, p_now timestamptz,
    out accepted stepwell.claim[], out ready stepwell.claim[], out completed uuid[], out blocked uuid[]
)
language plpgsql as $$
declare
    v_any_unfinished boolean;
begin
    with fenced as (
        -- The fence: a run whose claim is gone matches nothing, so nothing of it is written.
        delete from stepwell.claims c
        using unnest(p_runs) r
        where stepwell.is_key(c.task_id, r.task_id) and c.position = r.position and c.run = r.run
        returning r.*, c.attempt, c.node_id
    ), ended as (
        update stepwell.steps s
        set state = f.next_state,
            result = f.result,
            resumes = f.next_state = 'enqueued',
            changed_at = p_now,
            failed_at = case when f.error is null then s.failed_at else p_now end,
            retry_at = p_now + f.retry_in_ms * interval '1 millisecond'
        from fenced f
        where stepwell.is_key(s.task_id, f.task_id) and s.position = f.position
        returning f.task_id, f.position, f.run, f.attempt, f.node_id, f.outcome, f.next_state,
            s.enqueued_by, s.enqueued_at, s.claimed_at, p_now,
            f.micros, f.fuel, f.peak_memory_bytes, f.metadata, f.error, f.logs, f.component, f.recording
    ), audited as (
        insert into stepwell.runs (
            task_id, position, run, attempt, node_id, outcome, next_state,
            enqueued_by, enqueued_at, claimed_at, ended_at,
            micros, fuel, peak_memory_bytes, metadata, error, logs, component, recording
        )
        select * from ended
    ), lowered as (
        update stepwell.steps s
        set waiting_on = s.waiting_on - d.fewer,
            state = case
                when s.waiting_on > d.fewer then s.state
                when p_claim_at_once then 'in_progress'
                else 'enqueued'
            end,
            attempts = (s.waiting_on = d.fewer and p_claim_at_once)::integer,
            runs = (s.waiting_on = d.fewer and p_claim_at_once)::integer,
            changed_at = p_now,
            enqueued_at = case when s.waiting_on = d.fewer then p_now end,
            enqueued_by = case when s.waiting_on = d.fewer then p_node end,
            claimed_at = case when s.waiting_on = d.fewer and p_claim_at_once then p_now end
        from (
            select task_id, dependent, count(*)::integer as fewer
            from (select task_id, unnest(dependents) as dependent from fenced) edges
            group by task_id, dependent
        ) d
        where stepwell.is_key(s.task_id, d.task_id) and s.position = d.dependent and s.state = 'pending'
        returning s.task_id, s.position, s.state
    ), counted as (
        update stepwell.tasks t
        set unfinished = t.unfinished - d.done,
            active = t.active + d.active,
            delayed = t.delayed + d.delayed,
            state = stepwell.task_state_of(true, t.unfinished - d.done, t.active + d.active, t.delayed + d.delayed),
            changed_at = p_now,
            changed_by = 'node:' || p_node
        from (
            select task_id, sum(done) as done, sum(active) as active, sum(delayed) as delayed
            from (
                select task_id,
                    (next_state = 'complete')::integer as done,
                    -(next_state <> 'enqueued')::integer as active,
                    (next_state = 'waiting_for_retry')::integer as delayed
                from fenced
                union all
                select task_id, 0, 1, 0 from lowered where state <> 'pending'
            ) changes
            group by task_id
        ) d
        where stepwell.is_key(t.id, d.task_id)
        returning t.id, t.state
    )
    select array(select (task_id, position, run, attempt)::stepwell.claim from fenced),
        array(select (task_id, position, 1, 1)::stepwell.claim from lowered where state <> 'pending'),
        array(select id from counted where state = 'complete'),
        array(select id from counted where state = 'blocked_by_failures'),
        exists (select from fenced where next_state in ('enqueued', 'waiting_for_retry'))
    into accepted, ready, completed, blocked, v_any_unfinished;

    -- Setting a statement up costs more than its few rows, so what is seldom needed has its own.
    if v_any_unfinished then
        insert into stepwell.timers (task_id, position, due_at)
        select s.task_id, s.position, s.retry_at
        from unnest(accepted) a
        join stepwell.steps s on stepwell.is_key(s.task_id, a.task_id) and s.position = a.position
        where s.state = 'waiting_for_retry';

        perform stepwell.enqueue_again(p_node, s.task_id, s.position, p_now)
        from unnest(accepted) a
        join stepwell.steps s on stepwell.is_key(s.task_id, a.task_id) and s.position = a.position
        where s.state = 'enqueued';
    end if;
end $$;

-- Queues a step that has run before. It keeps its task's priority but not its task's age, so that a
-- step that is suspended or fails again and again cannot keep newer work waiting.
create or replace function stepwell.enqueue_again(p_node uuid, p_task uuid, p_position integer, p_now timestamptz)
returns void
language plpgsql as $$
begin
    update stepwell.steps
    set state = 'enqueued', changed_at = p_now, enqueued_at = p_now, enqueued_by = p_node, retry_at = null
    where task_id = p_task and position = p_position;

    insert into stepwell.queue (task_id, position, namespace, rank, is_suspect)
    select id, p_position, namespace, p_now - (created_at - rank), array(
        select outcome from stepwell.runs where task_id = p_task and position = p_position order by run desc limit 2
    ) = '{lost, lost}'
    from stepwell.tasks where id = p_task;
end $$;

-- Stores tasks with all their steps. One that has a twin, or a template that may be out of date, is left out.
create or replace function stepwell.create_tasks(
    p_node uuid, p_tasks stepwell.new_task[], p_claim_at_once boolean, p_now timestamptz,
    out catalog bigint, out created uuid[], out ready stepwell.claim[]
)
language plpgsql as $$
declare
    v_catalog bigint := (select max(id) from stepwell.revisions);
begin
    with stored as (
        insert into stepwell.tasks (
            id, revision_id, namespace, state, unfinished, active, priority, rank,
            created_at, started_at, started_by, changed_at, changed_by,
            identity, idempotency_key, correlation_id, parent_correlation_id, traceparent,
            initiator, source_system, reason, tags, context
        )
        select n.id, n.revision_id, n.namespace,
            stepwell.task_state_of(p_claim_at_once, cardinality(n.waiting_on), n.roots, 0),
            cardinality(n.waiting_on), n.roots, n.priority, p_now - n.head_start_ms * interval '1 millisecond',
            p_now,
            case when p_claim_at_once and n.roots > 0 then p_now end,
            case when p_claim_at_once and n.roots > 0 then p_node end,
            p_now, 'node:' || p_node,
            n.identity, n.idempotency_key, n.correlation_id, n.parent_correlation_id, n.traceparent,
            n.initiator, n.source_system, n.reason, n.tags, n.context
        from unnest(p_tasks) n
        where n.catalog = v_catalog
            -- `on conflict` alone would wait for whoever is updating a stored twin, with our locks held.
            and (select true from stepwell.tasks twin where twin.identity = n.identity) is null
        -- An insert waits for another node's uncommitted twin, so all nodes take identities in one order.
        order by n.identity, n.id
        on conflict (identity) where identity is not null do nothing
        returning id
    ), planned as (
        insert into stepwell.steps (
            task_id, position, state, waiting_on, attempts, runs, changed_at, enqueued_at, enqueued_by, claimed_at
        )
        select n.id, s.number - 1,
            case
                when s.waiting_on > 0 then 'pending'::stepwell.step_state
                when p_claim_at_once then 'in_progress'
                else 'enqueued'
            end,
            s.waiting_on,
            (s.waiting_on = 0 and p_claim_at_once)::integer,
            (s.waiting_on = 0 and p_claim_at_once)::integer,
            p_now,
            case when s.waiting_on = 0 then p_now end,
            case when s.waiting_on = 0 then p_node end,
            case when s.waiting_on = 0 and p_claim_at_once then p_now end
        from unnest(p_tasks) n, unnest(n.waiting_on) with ordinality s (waiting_on, number)
        where n.id = any (array(select id from stored))
        returning task_id, position, state
    )
    select v_catalog, array(select id from stored),
        array(select (task_id, position, 1, 1)::stepwell.claim from planned where state <> 'pending')
    into catalog, created, ready;
end $$;

-- The tables in flight swing between empty and large faster than their statistics, so the planner is
-- held to key lookups, and plans once. As `set` clauses of `advance`, these would add a twentieth to a
-- lone commit, so a connection that is the node's own makes them once.
create or replace function stepwell.hold_planner(p_for_session boolean) returns void
language plpgsql as $$
begin
    perform set_config(name, setting, not p_for_session)
    from (values
        ('plan_cache_mode', 'force_generic_plan'), ('enable_seqscan', 'off'), ('enable_bitmapscan', 'off'),
        ('enable_hashjoin', 'off'), ('enable_mergejoin', 'off'), ('enable_hashagg', 'off'), ('jit', 'off'),
        ('stepwell.planner', 'held')
    ) settings (name, setting);
end $$;

create or replace function stepwell.advance(
    p_node uuid, p_slots integer, p_room_for_all boolean, p_only text[], p_not_yet text[],
    p_runs stepwell.ended_run[], p_steerings stepwell.steering[], p_events stepwell.new_event[],
    p_tasks stepwell.new_task[], p_controls stepwell.new_control[],
    -- Some run does more than let its dependents go. `p_room_for_all` is then false, as it is with `p_controls`.
    p_may_need_attention boolean,
    -- See `fair_shares`.
    p_reserved integer default 0, p_few integer default 0,
    out committed_at timestamptz,
    out accepted stepwell.claim[],
    out completed uuid[],
    out blocked uuid[],
    -- The runs' tasks that have controls, and the states that they are left in.
    out attended uuid[],
    out attended_states stepwell.task_state[],
    out catalog bigint,
    out created uuid[],
    out claimed stepwell.claim[],
    -- The namespaces that are left with steps in the queue.
    out waiting text[]
)
language plpgsql as $$
declare
    v_claim_at_once boolean;
    v_settled record;
    v_created record;
    -- The steps that have just become ready, each as its first claim would be.
    v_ready stepwell.claim[] := '{}';
begin
    if current_setting('stepwell.planner', true) is distinct from 'held' then
        perform stepwell.hold_planner(false);
    end if;

    if cardinality(p_runs) > 0 then
        -- See Locking, above.
        perform from stepwell.tasks
        where id = any (array(select task_id from unnest(p_runs)))
        order by id
        for no key update;
    end if;
    committed_at := clock_timestamp();

    if p_may_need_attention then
        attended := array(select task_id from stepwell.controls where task_id = any (array(select task_id from unnest(p_runs))));
    end if;
    if attended <> '{}' then
        -- Before the runs are settled, which would block the task.
        perform stepwell.stop_task(k.task_id, 'error', true, 'a step failed for good')
        from unnest(p_runs) r
        join stepwell.claims c on stepwell.is_key(c.task_id, r.task_id) and c.position = r.position and c.run = r.run
        join stepwell.controls k on stepwell.is_key(k.task_id, r.task_id) and k.undoes_on_failure
        where r.next_state = 'error';
    end if;

    if cardinality(p_steerings) > 0 then
        -- Behind the same fence as the runs, whose statement then sets each task's state.
        perform stepwell.steer(p_node, s.task_id, array_agg(s), committed_at)
        from unnest(p_steerings) s
        join stepwell.claims c on stepwell.is_key(c.task_id, s.task_id) and c.position = s.position and c.run = s.run
        group by s.task_id;
    end if;

    if cardinality(p_events) > 0 then
        -- Behind that fence too, so that a run which is written twice publishes once.
        insert into stepwell.outbox (task_id, namespace, name, event)
        select e.task_id, e.namespace, e.name, e.event
        from unnest(p_events) with ordinality e
        join stepwell.claims c on stepwell.is_key(c.task_id, e.task_id) and c.position = e.position and c.run = e.run
        order by e.ordinality;
    end if;

    -- With room for every step that can become ready and nobody waiting, steps need not pass through
    -- the queue. Otherwise they all do, and shares and rank decide which run.
    waiting := '{}';
    v_claim_at_once := p_room_for_all;
    if (select min(namespace) from stepwell.queue where not is_suspect) is not null or exists (select from stepwell.pauses) then
        waiting := stepwell.waiting_namespaces();
        v_claim_at_once := p_room_for_all and not exists (select from stepwell.pauses)
            and not exists (select from unnest(waiting) w where stepwell.serves(w, p_only, p_not_yet));
    end if;

    if cardinality(p_runs) > 0 then
        v_settled := stepwell.settle_runs(p_node, p_runs, v_claim_at_once, committed_at);
        accepted := v_settled.accepted;
        completed := v_settled.completed;
        blocked := v_settled.blocked;
        v_ready := v_settled.ready;
    end if;
    if attended <> '{}' then
        attended_states := array(select stepwell.attend(p_node, task) from unnest(attended) task);
    end if;

    if cardinality(p_tasks) > 0 then
        v_created := stepwell.create_tasks(p_node, p_tasks, v_claim_at_once, committed_at);
        catalog := v_created.catalog;
        created := v_created.created;
        v_ready := v_ready || v_created.ready;
        if cardinality(p_controls) > 0 then
            perform stepwell.take_control(p_node, c) from unnest(p_controls) c where c.task_id = any (created);
        end if;
    end if;

    if v_claim_at_once then
        claimed := v_ready;
        if cardinality(v_ready) > 0 then
            insert into stepwell.claims (task_id, position, run, attempt, node_id)
            select task_id, position, run, attempt, p_node from unnest(v_ready);
        end if;
    else
        insert into stepwell.queue (task_id, position, namespace, rank)
        select r.task_id, r.position, t.namespace, t.rank
        from unnest(v_ready) r
        join stepwell.tasks t on stepwell.is_key(t.id, r.task_id);
        if p_slots > 0 then
            claimed := stepwell.claim_queued(p_node, p_slots, p_reserved, p_few, array(
                select w from unnest(stepwell.waiting_namespaces()) w where stepwell.serves(w, p_only, p_not_yet)
            ), committed_at);
        end if;
        waiting := stepwell.waiting_namespaces();
    end if;
end $$;
