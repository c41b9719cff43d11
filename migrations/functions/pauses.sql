-- Paused namespaces and templates. Their steps are queued as usual, and set aside when they would be claimed.

create or replace function stepwell.is_paused(p_revision bigint) returns boolean
language sql stable
return exists (
    select from stepwell.revisions r
    join stepwell.pauses p on p.namespace = r.namespace and p.name in ('', r.name)
    where r.id = p_revision
);

-- Needs the steps' tasks locked.
create or replace function stepwell.set_paused_aside(p_steps stepwell.step_key[]) returns void
language plpgsql as $$
begin
    with dequeued as (
        delete from stepwell.queue q
        using unnest(p_steps) h
        join stepwell.tasks t on stepwell.is_key(t.id, h.task_id)
        where stepwell.is_key(q.task_id, h.task_id) and q.position = h.position and stepwell.is_paused(t.revision_id)
        returning q.task_id, q.position, t.revision_id, q.rank, q.attempt, q.is_poison, q.worker_queue, q.timeout_seconds
    )
    insert into stepwell.paused_steps (task_id, position, revision_id, rank, attempt, is_poison, worker_queue, timeout_seconds)
    select * from dequeued;
end $$;

-- Queues again some of the steps that are no longer paused, and says how many.
create or replace function stepwell.resume_steps(p_limit integer) returns integer
language plpgsql as $$
declare
    v_revision bigint := (select min(revision_id) from stepwell.paused_steps);
    v_resumed integer := 0;
    v_step record;
begin
    while v_revision is not null and v_resumed < p_limit loop
        for v_step in
            select p.task_id, p.position, p.rank, p.attempt, p.is_poison, p.worker_queue, p.timeout_seconds, t.namespace
            from stepwell.paused_steps p
            join stepwell.tasks t on stepwell.is_key(t.id, p.task_id)
            where p.revision_id = v_revision and not stepwell.is_paused(v_revision)
            order by p.rank
            limit p_limit
            for no key update of t skip locked
        loop
            delete from stepwell.paused_steps where task_id = v_step.task_id and position = v_step.position;
            continue when not found;
            insert into stepwell.queue (task_id, position, namespace, rank, attempt, is_poison, worker_queue, timeout_seconds)
            values (
                v_step.task_id, v_step.position, v_step.namespace, v_step.rank, v_step.attempt, v_step.is_poison,
                v_step.worker_queue, v_step.timeout_seconds
            );
            update stepwell.tasks set changed_at = clock_timestamp() where id = v_step.task_id;
            v_resumed := v_resumed + 1;
        end loop;
        v_revision := (select min(revision_id) from stepwell.paused_steps where revision_id > v_revision);
    end loop;
    return v_resumed;
end $$;
