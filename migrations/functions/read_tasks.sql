-- Tasks with their steps, from one snapshot. A step has its `result` only if it is part of the task's:
-- it is complete, it is in no group, loop or `finally`, and no dependent of it is complete.
--
-- If their contexts and results may come to more than `p_max_bytes`, none of those is read, and `context` is null.
-- Steps past `p_last` are left out: a large task is read in pages, or with its batches folded.
create or replace function stepwell.read_tasks(p_ids uuid[], p_max_bytes bigint default null, p_last integer default 2147483647)
returns table (
    id uuid, revision_id bigint, state stepwell.task_state, unfinished integer, created_at timestamptz, changed_at timestamptz,
    priority integer, idempotency_key text, correlation_id uuid, parent_correlation_id uuid, traceparent text,
    initiator text, source_system text, reason text, tags text[], context text, search text, wait_status text,
    steps stepwell.step_summary[]
)
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set enable_bitmapscan = off
set enable_hashjoin = off
set enable_mergejoin = off
set jit = off
as $$
declare
    -- A length is known without reading the value.
    v_has_payloads boolean := case when p_max_bytes > 0 then p_max_bytes >= (
        (select coalesce(sum(octet_length(t.context)), 0) from stepwell.tasks t where t.id = any (p_ids))
        + (select coalesce(sum(octet_length(s.result)), 0) from stepwell.steps s where s.task_id = any (p_ids))
    ) else p_max_bytes is null end;
begin
    return query
    select t.id, t.revision_id, t.state, t.unfinished, t.created_at, t.changed_at,
        t.priority, t.idempotency_key, t.correlation_id, t.parent_correlation_id, t.traceparent,
        t.initiator, t.source_system, t.reason, t.tags, case when v_has_payloads then t.context end,
        case when (select true from stepwell.search_values v where v.task_id = t.id limit 1) then stepwell.search_values_of(t.id)::text end,
        case when (select true from stepwell.controls p where p.task_id = t.id)
            or (select true from stepwell.controls p where p.parent_id = t.id limit 1)
            or not stepwell.has_ended(t.state) and (
                (select true from stepwell.waits w where w.task_id = t.id limit 1) or exists (select from stepwell.pauses)
                or (select q.worker_queue is not null from stepwell.queue q where q.task_id = t.id order by 1 desc limit 1)
            )
        then
            stepwell.read_circumstances(t.id)
        end,
        array(
            select (
                s.position, s.worker_of, s.batch_id, s.state, s.attempts,
                s.changed_at, s.claimed_at, s.failed_at, s.retry_at,
                -- Both lists are hashed, once for the task. `is true` keeps the inner one from becoming a join.
                case when v_has_payloads and coalesce(s.worker_of, s.position) not in (
                    select unnest(d.dependencies)
                    from stepwell.revision_steps d
                    where d.revision_id = t.revision_id and (d.position in (
                        select coalesce(done.worker_of, done.position)
                        from stepwell.steps done
                        where done.task_id = t.id and done.position <= p_last and done.result is not null
                    )) is true
                    union all
                    select d.position from stepwell.revision_steps d where d.revision_id = t.revision_id and not d.is_top_level
                ) then s.result end,
                s.is_bypassed
            )::stepwell.step_summary
            from stepwell.steps s
            where s.task_id = t.id and s.position <= p_last
            order by s.position
        )
    from stepwell.tasks t
    where t.id = any (p_ids)
    order by t.id desc;
end $$;
