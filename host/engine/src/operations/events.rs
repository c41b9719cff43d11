use futures_util::{Stream, StreamExt, stream};
use jiff::Timestamp;
use stepwell_model::event::{DeliveryMode, Numbered, OutsideEvent, Pattern};
use stepwell_model::json::Json;
use stepwell_model::trace::TraceParent;
use uuid::Uuid;

use super::Submitted;
use crate::outage::{OUTAGE_PAUSE, Outage};
use crate::{Engine, EngineError};

const READ_AT_ONCE: u32 = 500;

/// What a stream holds at a time, beside one event of any size.
pub const EVENT_PAGE_BYTES: usize = 256 << 10;

pub enum Streamed {
    Event(i64, Json),
    /// Retention has deleted this many that would have come about here, whether or not they matched.
    Gap(i64),
}

/// An event matches if it meets every condition that is set.
#[derive(Debug, Clone)]
pub struct EventFilter {
    pub namespace: Option<String>,
    pub name: Option<Pattern>,
}

impl Engine {
    /// `by` names the caller. Returns once it is stored.
    pub async fn publish(
        &self,
        event: OutsideEvent,
        by: String,
        span: Option<TraceParent>,
    ) -> Result<Submitted<Uuid>, EngineError> {
        self.check_scope(Some(&event.namespace))?;
        self.limits().check_result(Some(&event.payload), None)?;
        let event =
            event.into_event(by, span.map(|span| span.to_string()), Timestamp::now()).map_err(EngineError::Invalid)?;
        let id = event.event_id;
        if !self.node.store.add_outside_event(&event).await? {
            return Ok(Submitted::Existed(id));
        }
        self.node.events.published(&[(DeliveryMode::Durable, event)], &self.node.telemetry);
        Ok(Submitted::Created(id))
    }

    /// The number that the stream begins after, and the durable events from there on, each with its own, until the node
    /// stops. With no `after` it begins now. It reads only as fast as it is read, and waits out an outage.
    pub async fn events(
        &self,
        after: Option<i64>,
        filter: EventFilter,
    ) -> Result<(i64, impl Stream<Item = Streamed> + use<>), EngineError> {
        let last = self.node.store.number_events(READ_AT_ONCE).await?.last;
        let start = after.unwrap_or(last);
        if !(0..=last).contains(&start) {
            return Err(EngineError::Invalid(format!(
                "there has been no event {start}; begin after one from 0 to {last}"
            )));
        }
        let state = (self.clone(), filter, start, Outage::of("reads for a stream of events"));
        let pages = stream::unfold(state, async |(engine, filter, position, mut outage)| {
            _ = engine.node.events.last_number.subscribe().wait_for(|last| *last > position).await;
            let page = outage.note(engine.events_after(position, &filter).await);
            if page.is_none() {
                tokio::time::sleep(OUTAGE_PAUSE).await;
            }
            let (events, position) = page.unwrap_or((Vec::new(), position));
            Some((stream::iter(events), (engine, filter, position, outage)))
        });
        Ok((start, pages.flatten().take_until(self.node.shutdown.stopped.clone().cancelled_owned())))
    }

    /// Also returns how far it got.
    async fn events_after(&self, position: i64, filter: &EventFilter) -> Result<(Vec<Streamed>, i64), EngineError> {
        let (store, known) = (&self.node.store, *self.node.events.last_number.borrow());
        let pattern = filter.name.clone().unwrap_or_else(Pattern::any);
        let is_wanted = |event: &&Numbered| {
            self.scope.allows(&event.namespace)
                && filter.namespace.as_ref().is_none_or(|namespace| *namespace == event.namespace)
                && pattern.matches(&event.name)
        };
        let found = store.events_after(position, READ_AT_ONCE).await?;
        let wanted: Vec<_> = found.iter().filter(is_wanted).map(|event| event.number).collect();
        let events = if wanted.is_empty() { Vec::new() } else { store.events(&wanted, EVENT_PAGE_BYTES).await? };
        let reached = match events.last() {
            Some((number, _)) if Some(number) != wanted.last() => *number,
            // With none found, retention has taken all up to the last that was known.
            _ => found.last().map_or(known, |event| event.number),
        };
        let deleted = reached - position - found.partition_point(|event| event.number <= reached) as i64;
        let events = events.into_iter().map(|(number, event)| Streamed::Event(number, event));
        Ok(((deleted > 0).then_some(Streamed::Gap(deleted)).into_iter().chain(events).collect(), reached))
    }
}
