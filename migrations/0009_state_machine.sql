-- The rules of a task move to `host/model/src/task`, and the tables take what those need.
--
-- Only work in flight is rewritten. Every new column has a constant default, which touches no row.

drop trigger if exists state_changed on stepwell.tasks;
drop function if exists
    stepwell.act_on_step, stepwell.admit, stepwell.advance, stepwell.attend, stepwell.begin_next_undo, stepwell.begin_runs,
    stepwell.begin_undoing, stepwell.cancel_waiting_steps, stepwell.claim_queued, stepwell.claim_suspect,
    stepwell.create_tasks, stepwell.current_wait, stepwell.drop_waits, stepwell.end_task, stepwell.enqueue,
    stepwell.enqueue_again, stepwell.fair_shares, stepwell.fire_schedule, stepwell.fire_timers, stepwell.go_on_undoing,
    stepwell.live_child, stepwell.open_task, stepwell.pass_on, stepwell.plan_batch, stepwell.rate_turns, stepwell.read_tasks,
    stepwell.release_ended_task, stepwell.release_workers, stepwell.resolution_of, stepwell.review_step, stepwell.ring_alarms,
    stepwell.send_signal, stepwell.settle_runs, stepwell.skip_steps, stepwell.spend_passes, stepwell.state_changed,
    stepwell.steer, stepwell.stop_if_unwanted, stepwell.stop_task, stepwell.take_control, stepwell.task_state_of,
    stepwell.undo_task, stepwell.withdraw_steps;
drop type stepwell.new_task, stepwell.new_control, stepwell.ended_run, stepwell.new_event, stepwell.steering, stepwell.batch_plan;

-- The tables. A null `position` stands for the task itself.

alter table stepwell.revision_steps drop entered_once, drop parallelism;

alter table stepwell.tasks
    drop is_controlled,
    -- Rises with every write of the task's state. One that was decided on another version is refused.
    add version integer not null default 0,
    -- What keeps its first steps back.
    add wait stepwell.wait_kind,
    add holds_slot boolean not null default false;

alter table stepwell.steps
    add wait stepwell.wait_kind,
    add holds_slot boolean not null default false,
    add has_signal boolean not null default false,
    add child_id uuid,
    -- Runs that were lost with their nodes, since its last reset.
    add losses integer not null default 0,
    add losses_in_a_row integer not null default 0,
    -- A worker that is in `error`. An index that named `state` would have to be written with every change of a step.
    add is_failed_worker boolean not null default false;

create index on stepwell.steps (task_id, position) where is_failed_worker;
create index on stepwell.steps (task_id, worker_of, batch_id) where batch_id is not null;

drop index stepwell.step_transitions_task_id_idx;
create index on stepwell.step_transitions (task_id, position);

-- Its workers in each state that is not in flight, and when one last changed. Null for a task that ended before these came.
alter table stepwell.batches
    add pending integer,
    add completed integer,
    add failed integer,
    add cancelled integer,
    add resolved integer,
    add changed_at timestamptz;

-- A task's `Policy`: a row for each that has one, or that is being undone. Exports give this table's name, so it stays.
alter table stepwell.controls
    drop undoes_on_failure,
    drop stopped_by,
    -- What its context gives to its waits, as JSON.
    add bindings text,
    -- No undo before this position has anything left to do.
    add next_undo integer;

alter table stepwell.queue rename is_suspect to is_poison;
-- The one that its claim will belong to.
alter table stepwell.queue add attempt integer;
alter table stepwell.paused_steps add attempt integer, add is_poison boolean not null default false;

-- Events that are due later, and those that one commit leaves for another task. It has no key, so that anyone can add
-- one without a lock. `kind` is a `TimerKind`.
alter table stepwell.timers drop constraint timers_pkey;
alter table stepwell.timers alter position drop not null, add kind text not null default 'retry';
alter table stepwell.timers alter kind drop default;
create index on stepwell.timers (task_id, coalesce(position, -1));

-- One that a `concurrency` limiter has admitted stays until the attempt or the task ends, and is its slot.
alter table stepwell.waits drop constraint waits_pkey;
alter table stepwell.waits alter position drop not null;
alter table stepwell.waits rename is_over to is_admitted;
alter table stepwell.waits rename gate to limiter_id;
alter table stepwell.waits rename most to capacity;
create index on stepwell.waits (task_id, coalesce(position, -1));

-- One limit with one key, for as long as it has a row in `waits`. Its lock guards those rows, and its tokens.
create table stepwell.limiters (
    id      uuid primary key,
    -- The same for every key: `NAMESPACE/TEMPLATE/STEP/KIND`.
    name    text not null,
    -- Its rows in `waits`, and those of them that it has not admitted.
    members integer not null,
    waiting integer not null default 0,
    -- When it may have room again with nobody leaving.
    due_at  timestamptz
) with (
    fillfactor = 50, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);

create index on stepwell.limiters (name);
create index on stepwell.limiters (due_at) where due_at is not null;

-- Each limit as its template's highest version has it now. It counts for any task whose own revision is stricter.
create table stepwell.limits (
    name     text primary key,
    template text not null,
    version  text not null,
    capacity integer not null,
    -- A rate's period.
    seconds  bigint
);

create index on stepwell.limits (template);

alter table stepwell.passes rename to tokens;
alter table stepwell.tokens rename gate to limiter_id;
alter table stepwell.tokens alter position drop not null, add spent_at timestamptz not null default 'infinity';
drop index stepwell.passes_gate_expires_at_idx;
create index on stepwell.tokens (limiter_id, spent_at);

-- It is not about its task's own state, and so does not close with it.
alter table stepwell.dlq_entries add outlives_task boolean not null default false;

-- Work in flight.

create view stepwell.open_tasks as
select * from stepwell.tasks where state in ('pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures');

update stepwell.tokens
set position = nullif(position, -1), spent_at = expires_at - seconds * interval '1 second';

update stepwell.controls p
set bindings = (
        select json_agg(json_build_object(
            'step', nullif(position, -1), 'kind', kind, 'limiter', gate, 'until', due_at
        ) order by position)::text
        from unnest(p.plans)
        where gate is not null or kind = 'sleep' and due_at is not null
    ),
    next_undo = case when ends_as is not null then (select step_count from stepwell.revisions where id = t.revision_id) end
from stepwell.open_tasks t
where p.task_id = t.id;

-- A wait that is over mattered only as a slot, and a task that is being undone will not start.
delete from stepwell.waits where is_admitted and kind <> 'concurrency';
delete from stepwell.waits w using stepwell.controls p
where w.position = -1 and not w.is_admitted and p.task_id = w.task_id and p.ends_as is not null;
update stepwell.waits set position = null where position = -1;

-- A child that was waiting for its parent's step starts now.
insert into stepwell.waits (task_id, kind, namespace, since, due_at, priority)
select t.id, 'start', t.namespace, t.created_at, t.created_at, t.priority
from stepwell.open_tasks t
join stepwell.controls p on p.task_id = t.id
where not p.is_open and not exists (select from stepwell.waits w where w.task_id = t.id and w.position is null);

update stepwell.steps s set child_id = own.id
from (
    select distinct on (p.parent_id, p.parent_position) p.parent_id, p.parent_position, child.id
    from stepwell.open_tasks parent
    join stepwell.controls p on p.parent_id = parent.id
    join stepwell.tasks child on child.id = p.task_id
    where not exists (
        select from stepwell.runs r
        where r.task_id = p.parent_id and r.position = p.parent_position and r.outcome = 'reset'
            and r.ended_at > child.created_at
    )
    order by p.parent_id, p.parent_position, child.id desc
) own
where s.task_id = own.parent_id and s.position = own.parent_position;

-- A step that has started its child, and was stopped before it could say so, waits for it.
with caught_up as (
    update stepwell.steps s set state = 'in_progress', resumes = true
    from stepwell.open_tasks child
    join stepwell.controls p on p.task_id = child.id
    where s.task_id = p.parent_id and s.position = p.parent_position and s.child_id = child.id
        and s.state in ('enqueued', 'in_progress')
        and not exists (select from stepwell.waits w where w.task_id = s.task_id and w.position = s.position)
    returning s.task_id, s.position
), unclaimed as (
    delete from stepwell.claims where (task_id, position) in (select * from caught_up)
), dequeued as (
    delete from stepwell.queue where (task_id, position) in (select * from caught_up)
), unpaused as (
    delete from stepwell.paused_steps where (task_id, position) in (select * from caught_up)
)
insert into stepwell.waits (task_id, position, kind, namespace, since, priority)
select t.id, c.position, 'child', t.namespace, now(), t.priority from caught_up c join stepwell.tasks t on t.id = c.task_id;

update stepwell.tasks t set wait = w.kind, holds_slot = w.holds_slot
from (
    select task_id, min(kind) filter (where not is_admitted) as kind, bool_or(is_admitted) as holds_slot
    from stepwell.waits where position is null group by task_id
) w
where t.id = w.task_id;

update stepwell.steps s set wait = w.kind, holds_slot = w.holds_slot
from (
    select task_id, position, min(kind) filter (where not is_admitted) as kind, bool_or(is_admitted) as holds_slot
    from stepwell.waits where position is not null group by task_id, position
) w
where s.task_id = w.task_id and s.position = w.position;

update stepwell.steps s set has_signal = true
from stepwell.open_tasks t join stepwell.signals g on g.task_id = t.id
where s.task_id = g.task_id and s.position = g.position;

update stepwell.steps s set losses = lost.since_reset, losses_in_a_row = lost.in_a_row
from (
    select task_id, position,
        count(*) filter (where outcome = 'lost' and run > last_reset) as since_reset,
        count(*) filter (where run > last_other) as in_a_row
    from (
        select r.task_id, r.position, r.run, r.outcome,
            coalesce(max(r.run) filter (where r.outcome = 'reset') over step, 0) as last_reset,
            coalesce(max(r.run) filter (where r.outcome <> 'lost') over step, 0) as last_other
        from stepwell.open_tasks t join stepwell.runs r on r.task_id = t.id
        window step as (partition by r.task_id, r.position)
    ) history
    group by task_id, position
) lost
where s.task_id = lost.task_id and s.position = lost.position and lost.since_reset > 0;

update stepwell.queue q set attempt = s.attempts + (not s.resumes)::integer
from stepwell.steps s where s.task_id = q.task_id and s.position = q.position;
update stepwell.paused_steps q set attempt = s.attempts + (not s.resumes)::integer
from stepwell.steps s where s.task_id = q.task_id and s.position = q.position;

-- A step that is done now counts against its dependents for as long as any ancestor of it is not.
with recursive declared as (
    select s.task_id, s.position, s.waiting_on, d.dependents, d.undoes is not null as is_undo,
        s.state in ('complete', 'resolved_manually', 'skipped') as is_done
    from stepwell.open_tasks t
    join stepwell.revision_steps d on d.revision_id = t.revision_id
    join stepwell.steps s on s.task_id = t.id and s.position = d.position
), edges as (
    select task_id, position, is_done, unnest(dependents) as dependent from declared
), holding (task_id, position, dependent) as (
    select task_id, position, dependent from edges where not is_done
    union
    select e.task_id, e.position, e.dependent from holding h join edges e on e.task_id = h.task_id and e.position = h.dependent
    where e.is_done
), counted as (
    select d.task_id, d.position, case when d.is_undo then 0 else coalesce(h.holders, 0) end as waiting_on, d.waiting_on as stored
    from declared d
    left join (select task_id, dependent, count(*) as holders from holding group by 1, 2) h
        on h.task_id = d.task_id and h.dependent = d.position
)
update stepwell.steps s set waiting_on = c.waiting_on
from counted c
where s.task_id = c.task_id and s.position = c.position and c.waiting_on <> c.stored;

update stepwell.batches b
set (pending, completed, failed, cancelled, resolved, changed_at) = (
    select count(*) filter (where state = 'pending'), count(*) filter (where state = 'complete'),
        count(*) filter (where state = 'error'), count(*) filter (where state = 'cancelled'),
        count(*) filter (where state = 'resolved_manually'), max(changed_at)
    from stepwell.steps where task_id = b.task_id and position between b.first_worker and b.last_worker
)
where b.task_id in (select id from stepwell.open_tasks);

update stepwell.steps s set is_failed_worker = true
from stepwell.open_tasks t where s.task_id = t.id and s.worker_of is not null and s.state = 'error';

-- A task that was being undone counted one step more than it had.
update stepwell.tasks t
set (unfinished, active, delayed) = (
    select count(*) filter (where state not in ('complete', 'resolved_manually', 'skipped')),
        count(*) filter (where state in ('enqueued', 'in_progress')),
        count(*) filter (where state = 'waiting_for_retry')
    from stepwell.steps where task_id = t.id
)
where t.id in (select o.id from stepwell.open_tasks o join stepwell.controls p on p.task_id = o.id where p.ends_as is not null);

insert into stepwell.timers (task_id, position, kind, due_at)
select task_id, position, 'elapsed', due_at from stepwell.waits where due_at is not null
union all
select t.id, null, 'deadline', p.deadline
from stepwell.open_tasks t join stepwell.controls p on p.task_id = t.id
where p.deadline is not null and p.ends_as is null
union all
-- Parents that have yet to hear of a child's end.
select w.task_id, w.position,
    case when child.state in ('complete', 'resolved_manually') then 'child_completed' else 'child_stopped' end, child.changed_at
from stepwell.waits w
join stepwell.steps s on s.task_id = w.task_id and s.position = w.position
join stepwell.tasks child on child.id = s.child_id
where w.kind = 'child' and child.state in ('complete', 'error', 'cancelled', 'resolved_manually')
union all
-- Children that have yet to hear that nobody waits for them.
select t.id, null, case when parent.ends_as is null then 'cancel' else 'undo' end, t.created_at
from stepwell.open_tasks t
join stepwell.controls p on p.task_id = t.id
left join stepwell.controls parent on parent.task_id = p.parent_id
where p.parent_id is not null and not exists (
    select from stepwell.steps s
    where s.task_id = p.parent_id and s.position = p.parent_position and s.state in ('enqueued', 'in_progress', 'waiting_for_retry')
);

insert into stepwell.limiters (id, name, members, waiting, due_at)
select w.limiter_id, min(concat_ws('/', r.namespace, r.name, coalesce(d.name, ''), w.kind)),
    count(*), count(*) filter (where not w.is_admitted), min(w.since)
from stepwell.waits w
join stepwell.tasks t on t.id = w.task_id
join stepwell.revisions r on r.id = t.revision_id
left join stepwell.steps s on s.task_id = w.task_id and s.position = w.position
left join stepwell.revision_steps d on d.revision_id = r.id and d.position = coalesce(s.worker_of, s.position)
where w.limiter_id is not null
group by w.limiter_id;

drop view stepwell.open_tasks;
drop table stepwell.alarms;
alter table stepwell.controls drop plans, drop is_open;
drop type stepwell.wait_plan;
alter table stepwell.waits drop due_at;
alter table stepwell.queue alter attempt set not null;
alter table stepwell.paused_steps alter attempt set not null;
