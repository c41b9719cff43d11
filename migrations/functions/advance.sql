-- The hot path: one call, and so one commit, for everything that a node has to write. It decides nothing of a task.
--
-- Locking: whoever changes a task's steps, claims or queue rows holds the task's row, and raises its version. Tasks are
-- taken first and in id order, then limiters in id order, and anything later with `skip locked`. So no two writers can
-- deadlock.

-- `=`, for a join that must look its rows up. The planner cannot merge on this, so with `enable_seqscan` off it has no
-- way to read the table whole. On `=` it does just that, for each row given, if the table was empty when last analysed.
create or replace function stepwell.is_key(p_key uuid, p_given uuid) returns boolean
language sql immutable
return p_key = any (array[p_given]);

-- A node can only guess this server's time, so each stamp that it guessed is replaced. Those of steps that ran ahead are
-- kept, but none is later than its commit.
create or replace function stepwell.restamp(p_stamp timestamptz, p_assumed timestamptz, p_now timestamptz) returns timestamptz
language sql immutable
return case when p_stamp = p_assumed or p_stamp > p_now then p_now else p_stamp end;

-- The clock of timers, limits and schedules. Tests replace it.
create or replace function stepwell.clock() returns timestamptz
language sql volatile
return clock_timestamp();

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

-- Writes all of `p_changes`, or nothing if the node assumed something that is not so. Then it claims up to `p_slots`
-- steps from the queue.
create or replace function stepwell.advance(
    -- `p_assumed_pauses` is null if no step skips the queue.
    p_node uuid, p_assumed_now timestamptz, p_assumed_pauses text[], p_changes stepwell.changes,
    -- See `fair_shares` and `serves`.
    p_slots integer, p_reserved integer, p_few integer, p_only text[], p_not_yet text[],
    -- Null unless workers are polling the node.
    p_demands stepwell.demand[],
    -- For each piece of a large change but the first: the time that the first was given.
    p_committed_at timestamptz,
    -- Null if nothing was written. The next five then say why.
    out committed_at timestamptz,
    out stale uuid[],
    out outdated uuid[],
    out duplicates uuid[],
    out pauses text[],
    out full_limiters uuid[],
    out clock timestamptz,
    out has_admitted boolean,
    out has_lifecycle_events boolean,
    out claimed stepwell.claim[],
    out claimed_for_workers stepwell.worker_claim[],
    -- Of the tasks of those claims that `p_changes` has not written.
    out versions stepwell.task_version[],
    -- The namespaces that are left with steps in the queue that a node could run.
    out waiting text[]
)
language plpgsql as $$
declare
    v_locked tid[];
    v_has_queue boolean;
    v_has_listeners boolean;
    v_has_room boolean;
    v_queued stepwell.queued_step;
    v_handed_out record;
begin
    if current_setting('stepwell.planner', true) is distinct from 'held' then
        perform stepwell.hold_planner(false);
    end if;

    select array_agg(t.ctid), array_agg(x.id) filter (where x.version is distinct from t.version),
        array(select namespace || '/' || name from stepwell.pauses order by namespace, name),
        (select namespace from stepwell.queue where worker_queue is null and not is_poison order by 1 limit 1) is not null,
        exists (select from stepwell.lifecycle_listeners where wanted <> '{}')
    into v_locked, stale, pauses, v_has_queue, v_has_listeners
    from unnest(p_changes.tasks) x
    -- One that another writer holds is about to change, so there is no point in waiting for it.
    left join lateral (select ctid, version from stepwell.tasks where id = x.id for no key update skip locked) t on true;
    if p_changes.new_tasks is not null then
        select array_agg((x.task).id) filter (where (x.task).catalog <> (select version from stepwell.catalog)),
            array_agg((x.task).id) filter (where (select true from stepwell.tasks where identity = (x.task).identity))
        into outdated, duplicates
        from unnest(p_changes.new_tasks) x;
    end if;
    if coalesce(stale, outdated, duplicates) is not null or pauses <> p_assumed_pauses then
        return;
    end if;
    if p_changes.limiters is not null then
        select * into v_has_room, full_limiters from stepwell.join_limiters(p_changes.limiters);
        if not v_has_room then
            return;
        end if;
    end if;

    committed_at := coalesce(p_committed_at, clock_timestamp());
    clock := stepwell.clock();
    has_admitted := stepwell.write_changes(p_node, p_changes, v_locked, p_assumed_now, committed_at, clock);
    has_lifecycle_events := false;
    if v_has_listeners and num_nonnulls(p_changes.ended, p_changes.blocked) > 0 then
        has_lifecycle_events := stepwell.publish_lifecycle_events(p_changes.ended || p_changes.blocked, false, committed_at);
    end if;

    foreach v_queued in array coalesce(p_changes.queued, '{}') loop
        exit when v_has_queue;
        v_has_queue := v_queued.worker_queue is null;
    end loop;
    if v_has_queue then
        waiting := stepwell.waiting_namespaces();
        if p_slots > 0 and waiting <> '{}' then
            select * into claimed, versions from stepwell.claim_queued(p_node, p_slots, p_reserved, p_few, array(
                select w from unnest(waiting) w where stepwell.serves(w, p_only, p_not_yet)
            ), committed_at);
            waiting := stepwell.waiting_namespaces();
        end if;
    end if;
    if p_demands is not null then
        v_handed_out := stepwell.claim_for_workers(p_node, p_demands, committed_at);
        claimed_for_workers := v_handed_out.claimed;
        versions := versions || v_handed_out.versions;
    end if;
end $$;
