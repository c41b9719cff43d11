-- What may yet run each component, in words.
create or replace view stepwell.component_users as
select own.component, format('revision %s of `%s/%s@%s`', r.number, r.namespace, r.name, r.version) as name
from (
    select revision_id, component from stepwell.revision_steps union select revision_id, component from stepwell.revision_listeners
) own
join stepwell.revisions r on r.id = own.revision_id
where r.id in (select max(id) from stepwell.revisions where withdrawn_at is null group by namespace, name, version)
    or r.id in (
        select distinct revision_id from stepwell.tasks
        where state in ('pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures')
    )
union all
select m.component, 'task ' || m.task_id
from stepwell.mends m
join stepwell.tasks t on t.id = m.task_id
where not stepwell.has_ended(t.state);
