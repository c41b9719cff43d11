-- Submitting a task in an application's own transaction.

-- It only stores the request, under an id of its own, so it waits for no one. A node makes the task after the commit.
--
-- `context` may be `text`, `json` or `jsonb`. One function for all three can be granted by its name alone.
create or replace function stepwell.submit(
    template text, context anycompatible default '{}'::text, idempotency_key text default null, priority integer default null,
    correlation_id uuid default null, initiator text default null, source_system text default null, reason text default null,
    tags text[] default null, run_at timestamptz default null, deadline timestamptz default null, traceparent text default null
) returns uuid
language plpgsql security definer
set search_path = pg_catalog, pg_temp
as $$
declare
    v_parts text[] := regexp_match(template, '^([A-Za-z_][A-Za-z0-9_]{0,62})/(.+)@([^@]+)$');
    v_caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
    v_context json := context::text;
    v_now timestamptz := clock_timestamp();
    -- Of version 7, as ids are ordered by time.
    v_id uuid := lpad(to_hex((extract(epoch from v_now) * 1000)::bigint), 12, '0') || '7' || substr(gen_random_uuid()::text, 16);
begin
    v_parts := coalesce(v_parts, regexp_match(template, '^([A-Za-z_][A-Za-z0-9_]{0,62})/([^@]+)$'));
    if v_parts is null then
        raise invalid_parameter_value using message = format('%L names no template', left(template, 200)),
            hint = 'Write NAMESPACE/NAME or NAMESPACE/NAME@VERSION.';
    elsif json_typeof(v_context) is distinct from 'object' then
        raise invalid_parameter_value using message = 'the context must be a JSON object, such as {}';
    -- Inside another `security definer` function the caller may have no grant of its own, and then has no namespace.
    elsif not pg_has_role(v_caller, current_user, 'usage') and not coalesce((
        select bool_or(s.namespaces is null or v_parts[1] = any (s.namespaces))
        from stepwell.submitters s where pg_has_role(v_caller, s.role, 'member')
    ), has_function_privilege(v_caller, 'stepwell.submit'::regproc, 'execute')) then
        raise insufficient_privilege using message = format('the role %I may not submit to the namespace %L', v_caller, v_parts[1]),
            hint = 'Name its namespaces with stepwell.allow_submit.';
    end if;
    insert into stepwell.submissions (id, namespace, name, traceparent, submitted_at, request)
    values (v_id, v_parts[1], v_parts[2], left(traceparent, 200), v_now, json_build_object(
        'namespace', v_parts[1], 'name', v_parts[2], 'version', v_parts[3], 'context', v_context,
        'idempotency_key', idempotency_key, 'priority', priority, 'correlation_id', correlation_id,
        'initiator', coalesce(initiator, v_caller), 'source_system', coalesce(source_system, 'sql'), 'reason', reason,
        'tags', tags, 'run_at', run_at, 'deadline', deadline
    ));
    return v_id;
end $$;

revoke all on function stepwell.submit from public;

-- With no `namespaces`, for all of them.
create or replace function stepwell.allow_submit(role regrole, namespaces text[] default null) returns void
language plpgsql as $$
begin
    delete from stepwell.submitters s where s.role = allow_submit.role;
    insert into stepwell.submitters values (allow_submit.role, allow_submit.namespaces);
    execute format('grant usage on schema stepwell to %1$s; grant execute on function stepwell.submit to %1$s', role);
end $$;

create or replace function stepwell.forbid_submit(role regrole) returns void
language plpgsql as $$
begin
    delete from stepwell.submitters s where s.role = forbid_submit.role;
    execute format('revoke execute on function stepwell.submit from %s', role);
end $$;
