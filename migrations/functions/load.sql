-- Loads what `apply` needs of some tasks, and keeps them locked for the rest of the transaction.

-- A node that froze with tasks locked would hold up every other that needs one.
create or replace function stepwell.begin_locking() returns void
language plpgsql as $$
begin
    perform set_config('idle_in_transaction_session_timeout', '5s', true);
    if current_setting('stepwell.planner', true) is distinct from 'held' then
        perform stepwell.hold_planner(false);
    end if;
end $$;

-- A task is left out if the node's view is current, unless it asks. A new view also gets the steps that most events
-- need: the first of the template, those of its due timers, and each batch's next workers.
create or replace function stepwell.load_tasks(p_wanted stepwell.task_wanted[], p_lock_timeout_ms bigint)
returns table (
    id uuid, version integer, revision_id bigint, correlation_id uuid, traceparent text, created_at timestamptz,
    state stepwell.task_state, unfinished integer, active integer, delayed integer, is_started boolean,
    wait stepwell.wait_kind, holds_slot boolean, was_in_dlq boolean, was_blocked boolean,
    run_at timestamptz, deadline timestamptz, parent_id uuid, parent_position integer, bindings text,
    ends_as stepwell.task_state, operator text, next_undo integer, reruns text,
    batches stepwell.batch_change[], due stepwell.timer[], steps stepwell.loaded_step[], clock timestamptz
)
language plpgsql as $$
declare
    v_clock timestamptz;
    v_usual_timeout text := current_setting('lock_timeout');
begin
    perform stepwell.begin_locking();
    perform set_config('lock_timeout', coalesce(p_lock_timeout_ms::text, v_usual_timeout), true);
    -- See Locking, in `advance.sql`. A statement of its own, so that the next sees what was committed meanwhile.
    perform from stepwell.tasks t where t.id = any (array(select w.id from unnest(p_wanted) w)) order by t.id for no key update;
    perform set_config('lock_timeout', v_usual_timeout, true);
    v_clock := stepwell.clock();

    return query
    select t.id, t.version, t.revision_id, coalesce(t.correlation_id, t.id), t.traceparent, t.created_at,
        t.state, t.unfinished, t.active, t.delayed, t.started_at is not null, t.wait, t.holds_slot, t.was_in_dlq,
        t.was_in_dlq and exists (
            select from stepwell.task_transitions x where x.task_id = t.id and x.state = 'blocked_by_failures' offset 0
        ),
        p.run_at, p.deadline, p.parent_id, p.parent_position, p.bindings, p.ends_as, p.operator, p.next_undo, p.reruns,
        own.batches, own.due,
        array(
            select (
                s.position, s.state, s.wait,
                case when s.state = 'in_progress' then (
                    select c.node_id from stepwell.claims c where c.task_id = t.id and c.position = s.position
                ) end,
                s.waiting_on, s.attempts, s.runs, s.resumes, s.losses, s.losses_in_a_row, s.holds_slot, s.has_signal, s.child_id,
                s.changed_at, s.enqueued_at, s.enqueued_by, s.claimed_at, s.failed_at, s.retry_at, s.worker_of,
                s.is_bypassed, s.is_prepared, s.in_loop, s.body
            )::stepwell.loaded_step
            from (
                select unnest(w.firsts), unnest(w.lasts)
                union all
                select 0, least(31, (select max(d.position) from stepwell.revision_steps d where d.revision_id = t.revision_id))
                where is_new
                union all
                select m.position, m.position from unnest(own.due) m
                union all
                select b.next_worker, least(b.last_worker, b.next_worker + w.workers - 1) from unnest(own.batches) b where is_new
            ) ranges (first, last),
            lateral (select * from stepwell.steps r where r.task_id = t.id and r.position between first and last offset 0) s
        ),
        v_clock
    from unnest(p_wanted) w
    join stepwell.tasks t on stepwell.is_key(t.id, w.id)
    cross join lateral (select t.version is distinct from w.version) known (is_new)
    left join lateral (select * from stepwell.controls r where r.task_id = t.id offset 0) p on true
    cross join lateral (
        select array(
                select (
                    t.id, b.position, b.first_worker, b.last_worker, b.next_worker, b.unfinished, b.room, coalesce(b.pending, 0),
                    coalesce(b.completed, 0), coalesce(b.failed, 0), coalesce(b.cancelled, 0), coalesce(b.resolved, 0),
                    b.handled, b.passed_over
                )::stepwell.batch_change
                from stepwell.batches b where b.task_id = t.id
            ) as batches,
            array(
                -- `+ 0` keeps the planner to the task's own timers, however many others are due.
                select (t.id, m.position, m.kind, null, null)::stepwell.timer
                from stepwell.timers m
                where is_new and m.task_id = t.id and m.due_at + interval '0' <= v_clock
                order by coalesce(m.position, -1)
                limit 500
            ) as due
        offset 0
    ) own
    where is_new or w.even_if_current;
end $$;

-- The tasks whose timers have been due longest. One that someone else holds is left for the next pass.
create or replace function stepwell.lock_due_tasks(p_limit integer) returns uuid[]
language plpgsql as $$
declare
    v_clock timestamptz := stepwell.clock();
begin
    perform stepwell.begin_locking();
    -- A timer for a task that has been deleted would be due for ever.
    delete from stepwell.timers
    where ctid = any (array(
        select m.ctid from (select ctid, task_id from stepwell.timers where due_at <= v_clock order by due_at limit p_limit) m
        where (select true from stepwell.tasks where id = m.task_id) is null
    ));
    return array(
        select distinct id from (
            select t.id from stepwell.timers m
            join stepwell.tasks t on stepwell.is_key(t.id, m.task_id)
            where m.due_at <= v_clock
            order by m.due_at
            limit p_limit
            for no key update of t skip locked
        ) due
    );
end $$;
