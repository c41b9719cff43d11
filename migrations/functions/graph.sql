-- Tasker's graph functions, for people and their runbooks. All are read-only.

-- The twin of `StepId::uuid`.
create or replace function stepwell.step_uuid(task_uuid uuid, step_position integer) returns uuid
language sql immutable strict
return (
    overlay(left(task_uuid::text, 30) placing '8' from 15) || lpad(to_hex(step_position), 6, '0')
)::uuid;

-- The twin of `RevisionId::named_step_uuid`.
create or replace function stepwell.named_step_uuid(revision_id bigint, step_position integer) returns uuid
language sql immutable strict
return (lpad(to_hex(revision_id), 12, '0') || '800080000000' || lpad(to_hex(step_position), 8, '0'))::uuid;

-- The twin of `Step::name_of`.
create or replace function stepwell.step_name(declared stepwell.revision_steps, batch_id text) returns text
language sql immutable
return case
    when batch_id is null then declared.name
    when declared.is_repeated then batch_id || substring(declared.name from '[^*]*$')
    when declared.undoes is null then declared.name || '_' || batch_id
    else left(declared.name, -length(':undo')) || '_' || batch_id || ':undo'
end;

-- Each step of each task, with its place in the graph. Workers stand in for their batch once it is planned.
create or replace view stepwell.workflow_steps as
select stepwell.step_uuid(s.task_id, s.position) as workflow_step_uuid,
    s.task_id, s.position, s.state, s.waiting_on, s.attempts, s.runs, s.resumes, s.changed_at, s.enqueued_at, s.enqueued_by,
    s.claimed_at, s.failed_at, s.retry_at, s.result, s.worker_of, s.batch_id, s.inputs,
    t.revision_id, d.position as declared, stepwell.step_name(d, s.batch_id) as name,
    d.kind, d.dependencies, d.dependents, d.retryable, d.max_attempts, s.is_bypassed, s.in_loop
from stepwell.steps s
join stepwell.tasks t on t.id = s.task_id
join stepwell.revision_steps d on d.revision_id = t.revision_id and d.position = coalesce(s.worker_of, s.position)
where s.state <> 'skipped'
    and not exists (select from stepwell.batches b where b.task_id = s.task_id and b.position = s.position);

-- The steps that Tasker would not have created yet: those behind a decision that is not made, and
-- batches that are not planned with all behind them. The twin of `Outline`.
create or replace function stepwell.undecided_steps(input_task_uuid uuid) returns setof uuid
language sql stable as $$
    with recursive reached (revision_id, position) as (
        select w.revision_id, unnest(case when w.kind = 'decision' then w.dependents else array[w.position] end)
        from stepwell.workflow_steps w
        where w.task_id = input_task_uuid
            and w.worker_of is null
            and (w.kind = 'decision' and w.state <> 'complete' and not w.is_bypassed or w.kind = 'batch_worker')
        union
        select r.revision_id, unnest(d.dependents || d.members)
        from reached r
        join stepwell.revision_steps d using (revision_id, position)
        join stepwell.steps s on s.task_id = input_task_uuid and s.position = r.position
        where s.state <> 'skipped'
    )
    select w.workflow_step_uuid
    from stepwell.workflow_steps w
    where w.task_id = input_task_uuid and w.declared in (select position from reached)
$$;

-- A step's id begins as its task's does, so the tasks' key finds it.
create or replace function stepwell.find_step(step_uuid uuid) returns setof stepwell.workflow_steps
language sql stable as $$
    select w.*
    from overlay(left(step_uuid::text, 30) placing '7' from 15) prefix
    join stepwell.tasks t on t.id between (prefix || '000000')::uuid and (prefix || 'ffffff')::uuid
    join stepwell.workflow_steps w on w.task_id = t.id and w.position = ('x' || right(step_uuid::text, 6))::bit(24)::integer
    where w.workflow_step_uuid = step_uuid
$$;

-- Level 0 has no dependencies; any other step is one below its deepest dependency.
create or replace function stepwell.calculate_dependency_levels(input_task_uuid uuid)
returns table (workflow_step_uuid uuid, dependency_level integer)
language sql stable as $$
    -- `union`, not `union all`: a ladder of diamonds has exponentially many paths.
    with recursive reached (revision_id, position, level) as (
        select w.revision_id, w.declared, 0
        from stepwell.workflow_steps w
        where w.task_id = input_task_uuid and w.dependencies = '{}'
        union
        select r.revision_id, unnest(d.dependents), r.level + 1
        from reached r
        join stepwell.revision_steps d using (revision_id, position)
    )
    select w.workflow_step_uuid, r.level
    from (select position, max(level) as level from reached group by position) r
    join stepwell.workflow_steps w on w.task_id = input_task_uuid and w.declared = r.position
    order by 2, 1
$$;

create or replace function stepwell.calculate_step_depth(step_uuid uuid) returns integer
language sql stable as $$
    select l.dependency_level
    from stepwell.find_step(step_uuid) s, stepwell.calculate_dependency_levels(s.task_id) l
    where l.workflow_step_uuid = step_uuid
$$;

-- Every ancestor, at its shortest distance. `results` is `json`, which keeps any payload as it is.
create or replace function stepwell.get_step_transitive_dependencies(target_step_uuid uuid)
returns table (step_name text, step_uuid uuid, task_uuid uuid, distance integer, processed boolean, results json)
language sql stable as $$
    with recursive reached (task_id, revision_id, position, distance) as (
        select s.task_id, s.revision_id, unnest(s.dependencies), 1
        from stepwell.find_step(target_step_uuid) s
        union
        select r.task_id, r.revision_id, unnest(d.dependencies), r.distance + 1
        from reached r
        join stepwell.revision_steps d using (revision_id, position)
    )
    select w.name, w.workflow_step_uuid, w.task_id, r.distance, w.state in ('complete', 'resolved_manually'),
        w.result::json
    from (select task_id, position, min(distance) as distance from reached group by task_id, position) r
    join stepwell.workflow_steps w on w.task_id = r.task_id and w.declared = r.position
    where w.in_loop is null or w.batch_id = (select batch_id from stepwell.find_step(target_step_uuid))
    order by r.distance, w.position
$$;

-- Whether making the second step depend on the first would close a cycle.
create or replace function stepwell.detect_cycle(from_step_uuid uuid, to_step_uuid uuid) returns boolean
language sql stable as $$
    select from_step_uuid = to_step_uuid or exists (
        select from stepwell.get_step_transitive_dependencies(from_step_uuid) where step_uuid = to_step_uuid
    )
$$;
