-- What follows from a change of a task's state. A trigger, so that no writer can forget any of it: no task is ever seen
-- blocked and not in the dead-letter queue, and no way of ending one leaks its slots.
create or replace function stepwell.state_changed() returns trigger
language plpgsql as $$
begin
    if new.state = 'blocked_by_failures' then
        perform stepwell.enter_blocked_task(new.id, new.changed_at);
    elsif new.state = 'complete' and new.was_in_dlq then
        perform stepwell.close_dlq_entry(new.id, 'manually_resolved', new.changed_by, '"the task completed"', new.changed_at);
    end if;
    if (case when new.state = 'complete' then new.changed_at - new.created_at > interval '1 minute'
        else new.started_at is not distinct from old.started_at end)
    then
        insert into stepwell.task_transitions (task_id, state, changed_at, changed_by)
        values (new.id, new.state, new.changed_at, new.changed_by);
    end if;
    if new.is_controlled and stepwell.has_ended(new.state) then
        perform stepwell.release_ended_task(new.id);
    end if;
    return null;
end $$;

-- PostgreSQL parses each trigger's condition anew for every statement, which is why there is one, and a short one.
create or replace trigger state_changed after update of state on stepwell.tasks
for each row
when (old.state <> new.state)
execute function stepwell.state_changed();
