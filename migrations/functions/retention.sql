-- Looks at the next `p_limit` tasks by id that are old enough to have expired, and locks those that
-- have. `last` is where to go on, or null at the end.
create or replace function stepwell.lock_expired_tasks(
    p_after uuid, p_max_age interval, p_consumers text[], p_limit integer, out last uuid, out expired uuid[]
)
language plpgsql
set enable_seqscan = off
set jit = off
as $$
declare
    v_before timestamptz := now() - p_max_age;
    v_seen uuid[] := array(
        select id from stepwell.tasks where id > p_after and id < stepwell.first_task_id(v_before) order by id limit p_limit
    );
    v_heard bigint := (select min(position) from stepwell.consumers where name = any (p_consumers));
    v_unnumbered uuid[] := array(select distinct task_id from stepwell.outbox);
begin
    last := v_seen[p_limit];
    -- The lock keeps two nodes from exporting the same task.
    expired := array(
        select t.id from stepwell.tasks t
        where t.id = any (v_seen) and stepwell.has_ended(t.state) and t.changed_at < v_before
            -- A child stays until its parent has ended, and so has read its result.
            and not exists (
                select from stepwell.controls c join stepwell.tasks parent on parent.id = c.parent_id
                where c.task_id = t.id and not stepwell.has_ended(parent.state)
                offset 0
            )
            -- It stays until its events are delivered.
            and t.id <> all (v_unnumbered)
            and not exists (
                select from stepwell.events e
                where e.task_id = t.id and (e.number > v_heard or exists (
                    select from stepwell.deliveries d where d.number = e.number and d.consumer = any (p_consumers)
                ))
                offset 0
            )
        for update skip locked
    );
end $$;

-- Every row of these tasks, as `{"table", "row"}`, with their templates.
create or replace function stepwell.export_tasks(p_ids uuid[]) returns setof text
language sql stable as $$
    select json_build_object('table', name, 'row', content)::text
    from (
        select 'revisions', to_json(r) from stepwell.revisions r
            where id in (select revision_id from stepwell.tasks where id = any (p_ids))
        union all select 'tasks', to_json(r) from stepwell.tasks r where id = any (p_ids)
        union all select 'steps', to_json(r) from stepwell.steps r where task_id = any (p_ids)
        union all select 'batches', to_json(r) from stepwell.batches r where task_id = any (p_ids)
        union all select 'runs', to_json(r) from stepwell.runs r where task_id = any (p_ids)
        union all select 'task_transitions', to_json(r) from stepwell.task_transitions r where task_id = any (p_ids)
        union all select 'step_transitions', to_json(r) from stepwell.step_transitions r where task_id = any (p_ids)
        union all select 'mends', to_json(r) from stepwell.mends r where task_id = any (p_ids)
        union all select 'checkpoints', to_json(r) from stepwell.checkpoints r where task_id = any (p_ids)
        union all select 'controls', to_json(r) from stepwell.controls r where task_id = any (p_ids)
        union all select 'signals', to_json(r) from stepwell.signals r where task_id = any (p_ids)
        union all select 'kept_signals', to_json(r) from stepwell.kept_signals r where task_id = any (p_ids)
        union all select 'journals', to_json(r) from stepwell.journals r where task_id = any (p_ids)
        union all select 'stream_items', to_json(r) from stepwell.stream_items r where task_id = any (p_ids)
        union all select 'live_logs', to_json(r) from stepwell.live_logs r where task_id = any (p_ids)
        union all select 'search_values', to_json(r) from stepwell.search_values r where task_id = any (p_ids)
        union all select 'reruns', to_json(r) from stepwell.reruns r where task_id = any (p_ids)
        union all select 'replaced_steps', to_json(r) from stepwell.replaced_steps r where task_id = any (p_ids)
        union all select 'dlq_entries', to_json(r) from stepwell.dlq_entries r where task_id = any (p_ids)
        union all select 'events', to_json(r) from stepwell.events r where task_id = any (p_ids)
    ) exported (name, content)
$$;

create or replace function stepwell.delete_tasks(p_ids uuid[]) returns void
language plpgsql
set enable_seqscan = off
set jit = off
as $$
begin
    -- Any deliveries that are left belong to a webhook that is no longer configured.
    with gone as (delete from stepwell.events where task_id = any (p_ids) returning number)
    delete from stepwell.deliveries where number = any (array(select number from gone));
    delete from stepwell.trigger_links where cause_id = any (p_ids);
    delete from stepwell.dlq_entries where task_id = any (p_ids);
    delete from stepwell.checkpoints where task_id = any (p_ids);
    delete from stepwell.signals where task_id = any (p_ids);
    delete from stepwell.kept_signals where task_id = any (p_ids);
    delete from stepwell.journals where task_id = any (p_ids);
    delete from stepwell.stream_items where task_id = any (p_ids);
    delete from stepwell.live_logs where task_id = any (p_ids);
    delete from stepwell.search_values where task_id = any (p_ids);
    delete from stepwell.reruns where task_id = any (p_ids);
    delete from stepwell.replaced_steps where task_id = any (p_ids);
    delete from stepwell.controls where task_id = any (p_ids);
    delete from stepwell.mends where task_id = any (p_ids);
    delete from stepwell.task_transitions where task_id = any (p_ids);
    delete from stepwell.step_transitions where task_id = any (p_ids);
    delete from stepwell.runs where task_id = any (p_ids);
    delete from stepwell.batches where task_id = any (p_ids);
    delete from stepwell.steps where task_id = any (p_ids);
    delete from stepwell.tasks where id = any (p_ids);
end $$;

-- What has no task: refused submissions, bulk actions, and events from outside that are delivered. Returns whether there may be more.
create or replace function stepwell.delete_expired_strays(p_max_age interval, p_consumers text[], p_limit integer) returns boolean
language plpgsql
set jit = off
as $$
declare
    v_heard bigint := (select min(position) from stepwell.consumers where name = any (p_consumers));
    v_refusals uuid[] := array(
        select id from stepwell.submissions where id < stepwell.first_task_id(now() - p_max_age) and refusal is not null limit p_limit
    );
    v_events uuid[] := array(
        select o.id from stepwell.outside_events o
        join stepwell.events e on e.task_id = o.id
        where o.published_at < now() - p_max_age and e.number <= v_heard
            and not exists (select from stepwell.deliveries d where d.number = e.number and d.consumer = any (p_consumers))
        limit p_limit
        for update of o skip locked
    );
    v_bulk uuid := (select id from stepwell.bulk_actions where ended_at < now() - p_max_age limit 1);
begin
    delete from stepwell.bulk_tasks where bulk_id = v_bulk;
    delete from stepwell.bulk_actions where id = v_bulk;
    delete from stepwell.submissions where id = any (v_refusals);
    delete from stepwell.outside_events where id = any (v_events);
    perform stepwell.delete_tasks(v_events);
    return v_bulk is not null or p_limit in (cardinality(v_refusals), cardinality(v_events));
end $$;
