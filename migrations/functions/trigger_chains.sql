-- Keeps triggers from starting each other without end.

-- The link that a task, or the ancestor whose child it is, was started by. With none, that task begins a chain.
create or replace function stepwell.trigger_link_of(p_task uuid, out root_id uuid, out hops integer, out templates text[])
language plpgsql stable as $$
declare
    v_top record;
begin
    with recursive family (id, depth) as (
        select p_task, 0
        union all
        select c.parent_id, f.depth + 1 from family f join stepwell.controls c on c.task_id = f.id
    )
    select t.id, t.idempotency_key, t.namespace || '/' || r.name as template into v_top
    from family f
    join stepwell.tasks t on t.id = f.id
    join stepwell.revisions r on r.id = t.revision_id
    order by f.depth desc
    limit 1;

    if v_top.idempotency_key ~ '^event:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then
        select l.root_id, l.hops, l.templates into root_id, hops, templates
        from stepwell.trigger_links l
        where l.event_id = substr(v_top.idempotency_key, 7)::uuid and l.template = v_top.template;
    end if;
    if root_id is null then
        root_id := coalesce(v_top.id, p_task);
        hops := 0;
        templates := array_remove(array[v_top.template], null);
    end if;
end $$;

-- Notes that an event of the task `p_cause` is about to start `p_template`. If that would pass a limit, it notes
-- nothing, enters the chain in the dead-letter queue, and returns the limit's name.
--
-- Only loops count towards `p_max_loop_tasks`, so one task may start any number of others. Deliveries that are under
-- way at once may pass it by a few.
create or replace function stepwell.link_trigger(
    p_event uuid, p_cause uuid, p_template text, p_max_hops bigint, p_max_loop_tasks bigint
) returns text
language plpgsql
set enable_seqscan = off
set jit = off
as $$
declare
    v_link record := stepwell.trigger_link_of(p_cause);
    v_is_loop boolean := p_template = any (v_link.templates);
    v_limit text;
    v_task uuid;
begin
    if exists (select from stepwell.trigger_links where event_id = p_event and template = p_template) then
        return null;
    elsif v_link.hops >= p_max_hops then
        v_limit := 'trigger_hops';
    elsif v_is_loop and exists (
        select from stepwell.trigger_links where root_id = v_link.root_id and is_loop offset p_max_loop_tasks - 1
    ) then
        v_limit := 'trigger_loop_tasks';
    else
        insert into stepwell.trigger_links values (
            p_event, p_template, p_cause, v_link.root_id, v_link.hops + 1,
            case when v_is_loop then v_link.templates else v_link.templates || p_template end, v_is_loop
        ) on conflict do nothing;
        return null;
    end if;

    -- One entry for the whole chain: its first task's, unless retention has taken that. See the top of `dlq.sql` for the lock.
    select id into v_task from stepwell.tasks where id in (v_link.root_id, p_cause) order by id <> v_link.root_id limit 1;
    perform from stepwell.tasks where id = v_task for no key update;
    if found and not exists (
        select from stepwell.dlq_entries
        where task_id = v_task and resolution = 'pending' and outlives_task
    ) then
        perform stepwell.open_dlq_entry(v_task, 'dependency_cycle_detected', null, clock_timestamp());
        update stepwell.dlq_entries
        set outlives_task = true, entered_by = json_build_object('name', 'triggers', 'reason', format(
                'the chain that this task began has reached `limits.%s`, so task %s did not start `%s`; '
                'end the loop, or raise that limit', v_limit, p_cause, p_template
            ))::text,
            metadata = coalesce(metadata, json_build_object(
                'limit', v_limit, 'templates', v_link.templates, 'event_id', p_event, 'last_task_uuid', p_cause
            )::text)
        where task_id = v_task and resolution = 'pending';
    end if;
    return v_limit;
end $$;
