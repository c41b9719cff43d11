create or replace function stepwell.has_ended(state stepwell.task_state) returns boolean
language sql immutable
return state in ('complete', 'error', 'cancelled', 'resolved_manually');

-- No task that was created at or after this time has a lower id, so the key can stand in for an index on time.
create or replace function stepwell.first_task_id(at timestamptz) returns uuid
language sql stable
return rpad(lpad(to_hex(greatest(0, floor(extract(epoch from at) * 1000))::bigint), 12, '0'), 32, '0')::uuid;
