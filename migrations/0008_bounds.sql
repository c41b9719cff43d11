-- Bounds on chains of triggers, and fair shares of deliveries.

-- How a trigger came to start a task, whose idempotency key names the event.
create table stepwell.trigger_links (
    event_id  uuid not null,
    -- As NAMESPACE/NAME.
    template  text not null,
    -- The task that published the event, and the one that began the chain.
    cause_id  uuid not null,
    root_id   uuid not null,
    hops      integer not null,
    -- Each template on the way, once.
    templates text[] not null,
    -- Its own template was on the way already.
    is_loop   boolean not null,
    primary key (event_id, template)
);

create index on stepwell.trigger_links (cause_id);
create index on stepwell.trigger_links (root_id) where is_loop;

-- The event's. Those from before this column share one turn.
alter table stepwell.deliveries add column namespace text not null default '';
drop index stepwell.deliveries_consumer_due_at_number_idx;
create index on stepwell.deliveries (consumer, namespace, due_at, number);
