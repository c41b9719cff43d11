-- What the list of tasks is filtered by.

create or replace function stepwell.search_values_of(p_task uuid) returns json
language sql stable as $$
    select coalesce(json_object_agg(name, found), '{}')
    from (select name, array_agg(value order by value) as found from stepwell.search_values where task_id = p_task group by name) own
$$;

-- The steps that are in `error`. `error_type` and `message` are JSON strings, cut out of the text because a cast would refuse
-- an error that holds a NUL: `StepError` begins with these two fields.
create or replace view stepwell.failed_steps as
select u.task_id, u.position, d.name as step, stepwell.step_name(d, s.batch_id) as name,
    '"' || split_part(split_part(u.error, '","error_type":"', 2), '","retryable":', 1) || '"' as error_type,
    substr(split_part(u.error, '","error_type":"', 1), length('{"message":') + 1) || '"' as message,
    s.is_bypassed as is_handled,
    -- A reset would move its task on.
    not s.is_bypassed and not stepwell.has_ended(t.state) and coalesce((
        select case when c.next_undo is not null then d.undoes is not null else c.ends_as is null or d.is_in_finally end
        from stepwell.controls c where c.task_id = u.task_id
    ), true) as holds_task_up
from stepwell.runs u
join stepwell.steps s on s.task_id = u.task_id and s.position = u.position and s.runs = u.run and s.state = 'error'
join stepwell.tasks t on t.id = u.task_id
join stepwell.revision_steps d on d.revision_id = t.revision_id and d.position = coalesce(s.worker_of, s.position)
where u.next_state = 'error';

-- A null matches anything. A step in a loop goes by `invoices.*.send`, and by `invoices.send` too.
create or replace function stepwell.is_failure(p_failed stepwell.failed_steps, p_step text, p_error_type text) returns boolean
language sql immutable
return (p_step is null or p_step in (p_failed.step, p_failed.name, replace(p_failed.step, '.*', '')))
    and (p_error_type is null or p_error_type = p_failed.error_type);

create or replace view stepwell.waiting_tasks as
select task_id, kind::text from stepwell.waits where not is_admitted and kind::text <> 'steps'
union all
select task_id, 'worker' from stepwell.queue where worker_queue is not null
union all
select t.id, 'pause'
from stepwell.pauses p
join stepwell.revisions r on p.namespace = r.namespace and p.name in ('', r.name)
join stepwell.tasks t on t.revision_id = r.id
where t.state in ('pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures');

-- The tasks that have this text as a search value, a key, a tag or an id. The other arguments are what it is as a part of an
-- id, if anything. An id may come more than once.
create or replace function stepwell.tasks_known_by(p_text text, p_value text, p_short_id bytea, p_first uuid, p_last uuid)
returns setof uuid
language sql stable as $$
    select task_id from stepwell.search_values where value = p_value
    union all select id from stepwell.tasks where idempotency_key = p_text
    union all select id from stepwell.tasks where tags @> array[p_text] and tags <> '{}'
    union all select id from stepwell.tasks where substring(uuid_send(id) from 13) = p_short_id
    union all select id from stepwell.tasks where id between p_first and p_last
    union all select id from stepwell.tasks where correlation_id = p_first and p_first = p_last
$$;
