-- Writes what `apply` has decided, a statement for each kind of row. Needs the locks that `advance` takes.
--
-- Setting a statement up costs more than its few rows, so each runs only if it has any, and those for stored tasks share one.

-- `p_locked` is where each of `p.tasks` is stored, which spares a second lookup. Returns whether a limiter has admitted anything.
create or replace function stepwell.write_changes(
    p_node uuid, p stepwell.changes, p_locked tid[], p_assumed timestamptz, p_now timestamptz, p_clock timestamptz
) returns boolean
language plpgsql as $$
begin
    if p.new_tasks is not null then
        insert into stepwell.tasks (
            id, revision_id, namespace, priority, rank, identity, idempotency_key, correlation_id, parent_correlation_id,
            traceparent, initiator, source_system, reason, tags, context, cause, created_at, changed_at,
            version, state, unfinished, active, delayed, wait, holds_slot, was_in_dlq, changed_by, ended_by, started_at, started_by
        )
        select (task).id, (task).revision_id, (task).namespace, (task).priority,
            created_at - (task).head_start_ms * interval '1 millisecond',
            (task).identity, (task).idempotency_key, (task).correlation_id, (task).parent_correlation_id,
            (task).traceparent, (task).initiator, (task).source_system, (task).reason, (task).tags, (task).context,
            (task).cause, created_at, p_now,
            1, (head).state, (head).unfinished, (head).active, (head).delayed, (head).wait, (head).holds_slot,
            (head).was_in_dlq, (head).changed_by, (head).ended_by,
            case when (head).is_started then created_at end, case when (head).is_started then p_node end
        -- An insert waits for another node's uncommitted twin, so all nodes send identities in one order.
        from (select *, stepwell.restamp((task).created_at, p_assumed, p_now) as created_at from unnest(p.new_tasks)) x;
    end if;

    if p.search_values is not null then
        insert into stepwell.search_values (task_id, name, value) select * from unnest(p.search_values);
    end if;

    if p.new_steps is not null then
        insert into stepwell.steps (
            task_id, position, state, wait, waiting_on, attempts, runs, resumes, losses, losses_in_a_row, holds_slot,
            has_signal, child_id, changed_at, enqueued_at, enqueued_by, claimed_at, failed_at, retry_at, result,
            worker_of, batch_id, inputs, is_bypassed, is_prepared, in_loop, body
        )
        select task_id, position, state, wait, waiting_on, attempts, runs, resumes, losses, losses_in_a_row, holds_slot,
            has_signal, child_id, stepwell.restamp(changed_at, p_assumed, p_now),
            stepwell.restamp(enqueued_at, p_assumed, p_now), enqueued_by,
            stepwell.restamp(claimed_at, p_assumed, p_now), stepwell.restamp(failed_at, p_assumed, p_now),
            retry_at + (p_now - p_assumed), result, worker_of, batch_id, inputs, is_bypassed, is_prepared, in_loop, body
        from unnest(p.new_steps);
    end if;

    if num_nonnulls(p.steps, p.ended_claims) = 0 and p.tasks is not null then
        -- As for each call of a durable step. It is the first part of the next statement, which takes longer to set up.
        update stepwell.tasks t
        set version = x.version + 1, state = x.state, unfinished = x.unfinished, active = x.active, delayed = x.delayed,
            wait = x.wait, holds_slot = x.holds_slot, was_in_dlq = x.was_in_dlq, ended_by = coalesce(x.ended_by, t.ended_by),
            changed_at = case when x.changed_by is null then t.changed_at else p_now end,
            changed_by = coalesce(x.changed_by, t.changed_by),
            started_at = case when x.is_started then coalesce(t.started_at, p_now) end,
            started_by = case when x.is_started then coalesce(t.started_by, p_node) end
        from unnest(p_locked, p.tasks) x (locked)
        where t.ctid = x.locked;
    elsif num_nonnulls(p.steps, p.ended_claims) > 0 then
        with task_rows as (
            update stepwell.tasks t
            set version = x.version + 1, state = x.state, unfinished = x.unfinished, active = x.active, delayed = x.delayed,
                wait = x.wait, holds_slot = x.holds_slot, was_in_dlq = x.was_in_dlq, ended_by = coalesce(x.ended_by, t.ended_by),
                changed_at = case when x.changed_by is null then t.changed_at else p_now end,
                changed_by = coalesce(x.changed_by, t.changed_by),
                started_at = case when x.is_started then coalesce(t.started_at, p_now) end,
                started_by = case when x.is_started then coalesce(t.started_by, p_node) end
            from unnest(p_locked, p.tasks) x (locked)
            where t.ctid = x.locked
        ), step_rows as (
            update stepwell.steps s
            set state = x.state, wait = x.wait, waiting_on = x.waiting_on, attempts = x.attempts, runs = x.runs,
                resumes = x.resumes, losses = x.losses, losses_in_a_row = x.losses_in_a_row, holds_slot = x.holds_slot,
                has_signal = x.has_signal, child_id = x.child_id, enqueued_by = x.enqueued_by,
                is_bypassed = x.is_bypassed, is_prepared = x.is_prepared, body = x.body,
                is_failed_worker = x.state = 'error' and x.worker_of is not null,
                changed_at = stepwell.restamp(x.changed_at, p_assumed, p_now),
                enqueued_at = stepwell.restamp(x.enqueued_at, p_assumed, p_now),
                claimed_at = stepwell.restamp(x.claimed_at, p_assumed, p_now),
                failed_at = stepwell.restamp(x.failed_at, p_assumed, p_now),
                retry_at = x.retry_at + (p_now - p_assumed),
                result = coalesce(x.result, s.result)
            from unnest(p.steps) x
            where stepwell.is_key(s.task_id, x.task_id) and s.position = x.position
        )
        delete from stepwell.claims c
        using unnest(p.ended_claims) x
        where stepwell.is_key(c.task_id, x.task_id) and c.position = x.position;
    end if;

    if p.runs is not null then
        insert into stepwell.runs (
            task_id, position, run, attempt, node_id, outcome, next_state, enqueued_by, enqueued_at, claimed_at, ended_at,
            micros, fuel, peak_memory_bytes, metadata, error, logs, operator, component, worker, recording
        )
        select task_id, position, run, attempt, node_id, outcome, next_state, enqueued_by,
            stepwell.restamp(enqueued_at, p_assumed, p_now), stepwell.restamp(claimed_at, p_assumed, p_now),
            stepwell.restamp(ended_at, p_assumed, p_now), micros, fuel, peak_memory_bytes, metadata, error, logs, operator, component, worker, recording
        from unnest(p.runs);
    end if;

    if p.claims is not null then
        insert into stepwell.claims (task_id, position, run, attempt, node_id)
        select task_id, position, run, attempt, p_node from unnest(p.claims);
    end if;

    if num_nonnulls(p.dequeued, p.queued, p.policies, p.cleared_timers, p.timers, p.ended_waits, p.waits, p.batches, p.events) > 0 then
        perform stepwell.write_work_in_flight(p, p_now, p_clock);
    end if;
    if num_nonnulls(
        p.undo_workers, p.spent_tokens, p.returned_tokens, p.log, p.signals, p.checkpoint_resets, p.overrides, p.dlq_closings, p.blocked
    ) > 0 then
        perform stepwell.write_effects(p, p_now, p_clock);
    end if;
    if num_nonnulls(p.kept_signals, p.taken_signals, p.named_waits) > 0 then
        perform stepwell.write_mail(p, p_clock);
    end if;
    if num_nonnulls(p.child_timers, p.items, p.live_logs, p.segments, p.cleared_journals) > 0 then
        perform stepwell.write_appends(p, p_clock);
    end if;
    if p.to_admit is null then
        return false;
    end if;
    return coalesce((
        select sum(stepwell.admit(id)) > 0 from stepwell.limiters where id = any (p.to_admit) and (waiting > 0 or members = 0)
    ), false);
end $$;

create or replace function stepwell.write_work_in_flight(p stepwell.changes, p_now timestamptz, p_clock timestamptz) returns void
language plpgsql as $$
begin
    if p.dequeued is not null then
        with unpaused as (
            delete from stepwell.paused_steps q using unnest(p.dequeued) x
            where stepwell.is_key(q.task_id, x.task_id) and q.position = x.position
        )
        delete from stepwell.queue q using unnest(p.dequeued) x
        where stepwell.is_key(q.task_id, x.task_id) and q.position = x.position;
    end if;
    if p.queued is not null then
        insert into stepwell.queue (task_id, position, attempt, is_poison, worker_queue, timeout_seconds, namespace, rank)
        select x.task_id, x.position, x.attempt, x.is_poison, x.worker_queue, x.timeout_seconds, t.namespace,
            case when x.keeps_age then t.rank else p_now - (t.created_at - t.rank) end
        from unnest(p.queued) x
        join stepwell.tasks t on stepwell.is_key(t.id, x.task_id);
    end if;

    if p.policies is not null then
        insert into stepwell.controls (
            task_id, run_at, deadline, parent_id, parent_position, bindings, ends_as, operator, next_undo
        )
        select task_id, run_at, coalesce(deadline, p_clock + deadline_after_micros * interval '1 microsecond'),
            parent_id, parent_position, bindings, ends_as, operator, next_undo
        from unnest(p.policies)
        on conflict (task_id) do update
        set ends_as = excluded.ends_as, operator = excluded.operator, next_undo = excluded.next_undo;
    end if;

    if p.cleared_timers is not null then
        delete from stepwell.timers m using unnest(p.cleared_timers) x
        where stepwell.is_key(m.task_id, x.task_id) and coalesce(m.position, -1) = coalesce(x.position, -1) and m.kind = x.kind;
    end if;
    if p.timers is not null then
        insert into stepwell.timers (task_id, position, kind, due_at)
        select task_id, position, kind, coalesce(due_at, p_clock + after_micros * interval '1 microsecond') from unnest(p.timers);
    end if;

    if p.ended_waits is not null then
        with ended as (
            delete from stepwell.waits w using unnest(p.ended_waits) x
            where stepwell.is_key(w.task_id, x.task_id) and coalesce(w.position, -1) = coalesce(x.position, -1) and w.kind = x.kind
            returning w.limiter_id, w.is_admitted
        )
        update stepwell.limiters l set waiting = waiting - gone.waits
        from (select limiter_id, count(*) as waits from ended where not is_admitted group by limiter_id) gone
        where stepwell.is_key(l.id, gone.limiter_id);
    end if;
    if p.waits is not null then
        with begun as (
            insert into stepwell.waits (task_id, position, kind, limiter_id, capacity, seconds, is_admitted, since, namespace, priority)
            select x.task_id, x.position, x.kind, x.limiter_id, x.capacity, x.seconds, x.is_admitted, p_clock, t.namespace, t.priority
            from unnest(p.waits) x
            join stepwell.tasks t on stepwell.is_key(t.id, x.task_id)
            returning limiter_id, is_admitted
        )
        update stepwell.limiters l set waiting = waiting + come.waits
        from (select limiter_id, count(*) as waits from begun where not is_admitted group by limiter_id) come
        where stepwell.is_key(l.id, come.limiter_id);
    end if;

    if p.batches is not null then
        insert into stepwell.batches (
            task_id, position, first_worker, last_worker, next_worker, unfinished, room,
            pending, completed, failed, cancelled, resolved, handled, passed_over, changed_at
        )
        select *, p_now from unnest(p.batches)
        on conflict (task_id, position) do update
        set last_worker = excluded.last_worker, next_worker = excluded.next_worker, unfinished = excluded.unfinished,
            room = excluded.room, pending = excluded.pending, completed = excluded.completed, failed = excluded.failed,
            cancelled = excluded.cancelled, resolved = excluded.resolved, handled = excluded.handled,
            passed_over = excluded.passed_over, changed_at = p_now;
    end if;
    if p.events is not null then
        insert into stepwell.outbox (task_id, namespace, name, event) select * from unnest(p.events);
    end if;
end $$;

create or replace function stepwell.write_effects(p stepwell.changes, p_now timestamptz, p_clock timestamptz) returns void
language plpgsql as $$
begin
    if p.undo_workers is not null then
        update stepwell.steps s
        set (batch_id, inputs) = (select batch_id, inputs from stepwell.steps where task_id = x.task_id and position = x.original)
        from unnest(p.undo_workers) x
        where stepwell.is_key(s.task_id, x.task_id) and s.position = x.position;
    end if;

    if p.spent_tokens is not null then
        perform stepwell.spend_tokens(p.spent_tokens);
    end if;
    if p.returned_tokens is not null then
        delete from stepwell.tokens k using unnest(p.returned_tokens) x
        where k.expires_at = 'infinity' and stepwell.is_key(k.task_id, x.task_id) and k.position is not distinct from x.position;
    end if;

    if p.log is not null then
        with of_tasks as (
            insert into stepwell.task_transitions (task_id, state, changed_at, changed_by)
            select task_id, state::stepwell.task_state, p_now, changed_by from unnest(p.log) where position is null
        )
        insert into stepwell.step_transitions (task_id, position, state, changed_at, changed_by, operator)
        select task_id, position, state::stepwell.step_state, p_now, changed_by, operator
        from unnest(p.log) where position is not null;
    end if;
    if p.signals is not null then
        insert into stepwell.signals (task_id, position, sent_at, sender, payload)
        select task_id, position, p_clock, sender, payload from unnest(p.signals);
    end if;

    if p.checkpoint_resets is not null then
        delete from stepwell.checkpoints c using unnest(p.checkpoint_resets) x
        where stepwell.is_key(c.task_id, x.task_id) and c.position = x.position and not x.keep;
        update stepwell.checkpoints c set repeats = 0 from unnest(p.checkpoint_resets) x
        where stepwell.is_key(c.task_id, x.task_id) and c.position = x.position;
    end if;
    if p.overrides is not null then
        insert into stepwell.mends (task_id, replaced, component) select * from unnest(p.overrides)
        on conflict (task_id, replaced) do update set component = excluded.component;
    end if;

    if p.dlq_closings is not null then
        perform stepwell.close_dlq_entry(task_id, resolution, resolved_by, notes, p_now) from unnest(p.dlq_closings);
    end if;
    if p.blocked is not null then
        perform stepwell.enter_blocked_task(task, p_now) from unnest(p.blocked) task;
    end if;
end $$;

create or replace function stepwell.write_mail(p stepwell.changes, p_clock timestamptz) returns void
language plpgsql as $$
declare
    v_taken stepwell.named_signal;
begin
    insert into stepwell.kept_signals (task_id, name, sent_at, sender, payload)
    select task_id, name, p_clock, sender, payload from unnest(p.kept_signals);

    -- One by one, as two steps may take signals of one name. One with no position has gone into a journal.
    foreach v_taken in array coalesce(p.taken_signals, '{}') loop
        with taken as (
            delete from stepwell.kept_signals
            where ctid = (select ctid from stepwell.kept_signals where task_id = v_taken.task_id and name = v_taken.name order by id limit 1)
            returning sent_at, sender, payload
        )
        insert into stepwell.signals (task_id, position, sent_at, sender, payload)
        select v_taken.task_id, v_taken.position, sent_at, sender, payload from taken where v_taken.position is not null;
    end loop;

    update stepwell.waits w set signal_names = x.names
    from (select task_id, position, array_agg(name) as names from unnest(p.named_waits) group by task_id, position) x
    where stepwell.is_key(w.task_id, x.task_id) and coalesce(w.position, -1) = x.position and w.kind = 'signal';
end $$;

-- A node sends an append again if its answer was lost. What came with a segment that is stored is then left out.
create or replace function stepwell.write_appends(p stepwell.changes, p_clock timestamptz) returns void
language plpgsql as $$
begin
    if p.items is not null then
        insert into stepwell.stream_items (task_id, number, name, data)
        select x.task_id,
            coalesce((select max(i.number) from stepwell.stream_items i where i.task_id = x.task_id), 0)
                + row_number() over (partition by x.task_id order by x.ordinality),
            x.name, x.data
        from unnest(p.items) with ordinality x
        where (select true from stepwell.journals j where (j.task_id, j.position, j.number) = (x.task_id, x.position, x.segment)) is null;
        -- A statement of its own, so that it sees the new items too.
        delete from stepwell.stream_items i
        using (
            select x.task_id, (select max(n.number) from stepwell.stream_items n where n.task_id = x.task_id) as last
            from unnest(p.items) x group by x.task_id
        ) own
        where stepwell.is_key(i.task_id, own.task_id) and i.number <= own.last - (p.items[1]).max_items;
    end if;
    if p.live_logs is not null then
        insert into stepwell.live_logs (task_id, position, run, attempt, lines)
        select x.task_id, x.position, x.run, x.attempt, x.lines from unnest(p.live_logs) x
        where (select true from stepwell.journals j where (j.task_id, j.position, j.number) = (x.task_id, x.position, x.segment)) is null;
    end if;
    if p.segments is not null then
        insert into stepwell.journals (task_id, position, number, run, records) select * from unnest(p.segments)
        on conflict do nothing;
    end if;
    if p.cleared_journals is not null then
        delete from stepwell.journals j using unnest(p.cleared_journals) x
        where stepwell.is_key(j.task_id, x.task_id) and j.position = x.position;
    end if;

    if p.child_timers is not null then
        insert into stepwell.timers (task_id, kind, due_at)
        select c.task_id, x.kind, p_clock
        from unnest(p.child_timers) x
        join stepwell.controls c on stepwell.is_key(c.parent_id, x.task_id) and c.parent_position = coalesce(x.position, c.parent_position)
        join stepwell.tasks t on stepwell.is_key(t.id, c.task_id)
        where not stepwell.has_ended(t.state);
    end if;
end $$;
