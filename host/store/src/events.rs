//! Durable events: from a run's commit to their numbers, and on to each consumer's deliveries.

use std::collections::BTreeSet;
use std::time::Duration;

use stepwell_model::event::{Event, Numbered};
use stepwell_model::id::{CatalogVersion, RevisionId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::task::TemplateName;

use crate::rows::{Columns, Count, Stored, amount};
use crate::{Store, StoreError};

#[derive(Debug)]
pub struct Numbering {
    /// The highest number that any event has had.
    pub last: i64,
    pub moved: i64,
}

/// The next events that a consumer has not sorted yet.
#[derive(Debug)]
pub struct Unheard {
    pub position: i64,
    pub events: Vec<Numbered>,
}

#[derive(Debug)]
pub struct Delivery {
    pub number: i64,
    /// For a trigger, the revision to start.
    pub target: RevisionId,
    /// Counts this one.
    pub attempts: u32,
    /// An [`Event`], as it was stored.
    pub event: Json,
}

/// The key of `[limits]` that a chain of triggers has reached.
#[derive(Debug)]
pub struct ChainLimit(pub String);

impl Store {
    pub async fn number_events(&self, limit: u32) -> Result<Numbering, StoreError> {
        let row = self.one("select * from stepwell.number_events($1)", &[&Count(limit)]).await?;
        Ok(Numbering { last: row.try_get("last")?, moved: row.try_get("moved")? })
    }

    /// Returns false if one with its id has been stored before.
    pub async fn add_outside_event(&self, event: &Event) -> Result<bool, StoreError> {
        let sql =
            "with new as (insert into stepwell.outside_events (id) values ($1) on conflict do nothing returning id)
                   insert into stepwell.outbox (task_id, namespace, name, event) select id, $2, $3, $4 from new
                   returning true";
        let added = self
            .optional(sql, &[&event.event_id, &event.metadata.namespace, &event.event_name, &Stored(event)])
            .await?;
        Ok(added.is_some())
    }

    /// Without their bodies, which may be large and are often not wanted.
    pub async fn events_after(&self, number: i64, limit: u32) -> Result<Vec<Numbered>, StoreError> {
        let sql = "select number, namespace, name from stepwell.events where number > $1 order by number limit $2";
        let numbered = |row: &tokio_postgres::Row| {
            Ok(Numbered { number: row.try_get(0)?, namespace: row.try_get(1)?, name: row.try_get(2)? })
        };
        self.all(sql, &[&number, &i64::from(limit)]).await?.iter().map(numbered).collect()
    }

    /// The first of these events, for as long as they stay under `bytes`. One always comes, if any is still stored.
    pub async fn events(&self, numbers: &[i64], bytes: usize) -> Result<Vec<(i64, Json)>, StoreError> {
        let sql = "select number, event
                   from (
                       select number, event, sum(octet_length(event)) over (order by number) - octet_length(event) as before
                       from stepwell.events where number = any ($1)
                   ) sized
                   where before < $2
                   order by number";
        let rows = self.all(sql, &[&numbers, &amount(bytes)]).await?;
        rows.iter().map(|row| Ok((row.try_get("number")?, row.stored("event")?))).collect()
    }

    /// From now on a commit stores the lifecycle events that `source` wants: each a name, with a namespace or `*`.
    pub async fn listen_for_lifecycle_events(
        &self,
        source: &str,
        catalog: CatalogVersion,
        wanted: &BTreeSet<(&str, String)>,
    ) -> Result<(), StoreError> {
        let sql = "insert into stepwell.lifecycle_listeners as l values ($1, $2, $3)
                   on conflict (source) do update set catalog = $2, wanted = $3 where l.catalog <= $2";
        let wanted = Vec::from_iter(wanted.iter().map(|(name, namespace)| format!("{name} {namespace}")));
        self.all(sql, &[&source, &catalog.0, &wanted]).await.map(drop)
    }

    /// A new consumer begins with the next event.
    pub async fn add_consumer(&self, name: &str) -> Result<(), StoreError> {
        let sql = "insert into stepwell.consumers select $1, number from stepwell.last_event on conflict do nothing";
        self.all(sql, &[&name]).await.map(drop)
    }

    pub async fn unheard(&self, consumer: &str, limit: u32) -> Result<Unheard, StoreError> {
        let row = self.one("select position from stepwell.consumers where name = $1", &[&consumer]).await?;
        let position = row.try_get(0)?;
        Ok(Unheard { position, events: self.events_after(position, limit).await? })
    }

    /// Moves the consumer past `unheard`, and adds the deliveries that it wants of them. Of nodes that race, one does.
    pub async fn hear(
        &self,
        consumer: &str,
        unheard: &Unheard,
        wanted: &[(i64, RevisionId)],
    ) -> Result<(), StoreError> {
        let sql = "with moved as (
                       update stepwell.consumers set position = $3 where name = $1 and position = $2 returning name
                   )
                   insert into stepwell.deliveries (consumer, number, target, namespace)
                   select moved.name, w.number, w.target, e.namespace
                   from moved, unnest($4::bigint[], $5::bigint[]) w (number, target)
                   join stepwell.events e on e.number = w.number";
        let last = unheard.events.last().map_or(unheard.position, |event| event.number);
        let (numbers, targets): (Vec<_>, Vec<_>) = wanted.iter().map(|(number, target)| (*number, target.0)).unzip();
        self.all(sql, &[&consumer, &unheard.position, &last, &numbers, &targets]).await.map(drop)
    }

    /// Takes deliveries that are due, from their events' namespaces in turn. Any that is not settled within `lease` is due again.
    pub async fn take_deliveries(
        &self,
        consumer: &str,
        limit: u32,
        lease: Duration,
    ) -> Result<Vec<Delivery>, StoreError> {
        // A row that another node is taking is that node's.
        let sql = "with recursive waiting (namespace) as (
                       select min(namespace) from stepwell.deliveries where consumer = $1
                       union all
                       select (select min(namespace) from stepwell.deliveries where consumer = $1 and namespace > w.namespace)
                       from waiting w where w.namespace is not null
                   ), due as (
                       select head.number, head.target
                       from waiting w, lateral (
                           select number, target, due_at from stepwell.deliveries
                           where consumer = $1 and namespace = w.namespace and due_at <= now()
                           order by due_at, number
                           limit $2
                           for update skip locked
                       ) head
                       order by row_number() over (partition by w.namespace order by head.due_at, head.number), head.due_at
                       limit $2
                   )
                   update stepwell.deliveries d
                   set attempts = attempts + 1, due_at = now() + make_interval(secs => $3)
                   from due
                   where d.consumer = $1 and d.number = due.number and d.target = due.target
                   returning d.number, d.target, d.attempts, (select event from stepwell.events where number = d.number)";
        let delivery = |row: &tokio_postgres::Row| {
            Ok(Delivery {
                number: row.try_get("number")?,
                target: RevisionId(row.try_get("target")?),
                attempts: row.count("attempts")?,
                event: row.stored("event")?,
            })
        };
        self.all(sql, &[&consumer, &i64::from(limit), &lease.as_secs_f64()]).await?.iter().map(delivery).collect()
    }

    /// Notes that `event` is about to start `template`, unless that makes its chain of triggers too long or too large.
    pub async fn link_trigger(
        &self,
        event: &Event,
        template: &TemplateName,
        limits: &Limits,
    ) -> Result<Result<(), ChainLimit>, StoreError> {
        let (cause, template) = (event.owner(), format!("{}/{}", template.namespace, template.name));
        let (max_hops, max_loop_tasks) = (amount(limits.trigger_hops), amount(limits.trigger_loop_tasks));
        let sql = "select stepwell.link_trigger($1, $2, $3, $4, $5)";
        let row = self.one(sql, &[&event.event_id, &cause, &template, &max_hops, &max_loop_tasks]).await?;
        Ok(row.try_get::<_, Option<String>>(0)?.map_or(Ok(()), |limit| Err(ChainLimit(limit))))
    }

    /// Each is tried again after its delay, or with none, is done with.
    pub async fn settle_deliveries(
        &self,
        consumer: &str,
        settled: &[(Delivery, Option<Duration>)],
    ) -> Result<(), StoreError> {
        let sql = "with settled (number, target, seconds) as (
                       select * from unnest($2::bigint[], $3::bigint[], $4::float8[])
                   ), done as (
                       delete from stepwell.deliveries d using settled s
                       where d.consumer = $1 and d.number = s.number and d.target = s.target and s.seconds is null
                   )
                   update stepwell.deliveries d set due_at = now() + make_interval(secs => s.seconds)
                   from settled s
                   where d.consumer = $1 and d.number = s.number and d.target = s.target and s.seconds is not null";
        let (numbers, targets, seconds): (Vec<_>, Vec<_>, Vec<_>) = (settled.iter())
            .map(|(delivery, delay)| (delivery.number, delivery.target.0, delay.map(|delay| delay.as_secs_f64())))
            .collect();
        self.all(sql, &[&consumer, &numbers, &targets, &seconds]).await.map(drop)
    }
}
