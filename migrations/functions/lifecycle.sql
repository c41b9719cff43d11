-- The engine's own events, in the shape of `Event`. Only those that someone listens for are stored.

-- For tasks that have just ended or been blocked, or with `p_is_stale` gone stale. Returns whether it stored any.
create or replace function stepwell.publish_lifecycle_events(p_tasks uuid[], p_is_stale boolean, p_now timestamptz) returns boolean
language plpgsql as $$
begin
    insert into stepwell.outbox (task_id, namespace, name, event)
    select t.id, t.namespace, e.name, json_build_object(
        'event_id', gen_random_uuid(), 'event_name', e.name, 'event_version', '1.0',
        'payload', json_build_object(
            'task_uuid', t.id, 'namespace', t.namespace, 'name', r.name, 'version', r.version, 'revision', r.number,
            'status', t.state, 'tags', t.tags, 'search', stepwell.search_values_of(t.id),
            'cause', coalesce(t.ended_by::json, json_build_object('name', 'stepwell', 'reason', case
                when p_is_stale then 'it has made no progress for too long'
                when t.state = 'complete' then 'every step is done'
                else 'a step failed for good'
            end)),
            'failed_steps', array(
                select json_build_object('name', f.name, 'error_type', f.error_type::json, 'message', f.message::json)
                from stepwell.failed_steps f
                where t.state <> 'complete' and f.task_id = t.id and not f.is_handled
                order by not f.holds_task_up, f.position
                limit 10
            )
        ),
        'metadata', json_build_object(
            'namespace', t.namespace, 'task_name', r.name, 'task_uuid', t.id,
            'step_name', '', 'step_uuid', '00000000-0000-0000-0000-000000000000', 'attempt', 0,
            'success', t.state = 'complete', 'correlation_id', coalesce(t.correlation_id, t.id), 'traceparent', null,
            'fired_at', to_char(p_now at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), 'fired_by', 'stepwell',
            'custom', json_build_object()
        )
    )::text
    from stepwell.tasks t
    join stepwell.revisions r on r.id = t.revision_id,
    lateral (
        select 'stepwell.task.' || case when p_is_stale then 'stale' else case t.state
            when 'complete' then 'completed' when 'error' then 'failed' when 'cancelled' then 'cancelled'
            when 'resolved_manually' then 'resolved' when 'blocked_by_failures' then 'blocked'
        end end
    ) e (name)
    where t.id = any (p_tasks) and exists (
        select from stepwell.lifecycle_listeners where wanted && array[e.name || ' *', e.name || ' ' || t.namespace]
    );
    return found;
end $$;
