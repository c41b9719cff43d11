//! How a durable step waits: in its instance for a moment, and then with none.

use std::time::Duration;

use stepwell_model::durable::{Awaited, EntryKind};
use stepwell_model::run::{HostError, RunEnd, StepError};
use tokio::time::{Instant, timeout};

use crate::Halt;
use crate::appender::Found;
use crate::imports::http::MAX_CONNECTIONS;
use crate::journal::{Gist, Journal, Waiting};
use crate::reach::Reach;
use crate::recording::Question;

/// A wait that is longer costs a replay, and one that is shorter a slot.
const SHORT_WAIT: Duration = Duration::from_secs(1);

/// The same while a response is coming, which may be one that never ends, and so could not be replayed.
const SHORT_WAIT_BESIDE_RESPONSE: Duration = Duration::from_secs(60);

/// Later than any task will live, and within what PostgreSQL can store.
const LONGEST_WAIT: Duration = Duration::from_hours(24 * 365 * 1000);

pub(crate) fn not_durable(call: &str) -> Halt {
    let message = format!("only a durable step can {call}; give the step `durable: true` in its template");
    StepError::new(HostError::CapabilityDenied, message).into()
}

impl Reach {
    pub(crate) async fn sleep(&self, length: Duration) -> Result<(), Halt> {
        if !self.is_durable || length.is_zero() {
            tokio::time::sleep(length).await;
            return Ok(());
        }
        let live = async {
            let Some(journal) = self.tape.journal() else { return Ok(()) };
            journal.refuse_in_transaction("sleep")?;
            let masks = self.log.masks();
            let asked = format!("sleep for {}s", (length.as_secs_f64() * 100.0).round() / 100.0);
            let turn = journal.turn(EntryKind::Sleep, Question::reading(asked), &masks)?;
            if journal.answer::<bool>(turn.entry, &masks)?.is_none() {
                self.wait(journal, Awaited::default(), Some(length)).await?;
                journal.note_answer(turn.entry, &true, Gist::new("woke", false, &masks), &masks);
                self.appender.note_news();
            }
            journal.pass_time(length);
            Ok(())
        };
        self.tape.ask_if_recorded(|| Question::reading("sleep".into()), Box::pin(live)).await.map(drop)
    }

    /// `None` at the timeout. If that or an arrival is not soon, the run ends here, and a later one goes on waiting.
    pub(crate) async fn wait(
        &self,
        journal: &Journal,
        mut awaited: Awaited,
        limit: Option<Duration>,
    ) -> Result<Option<Found>, Halt> {
        let (host, clock) = self.appender.host().ok_or_else(|| not_durable("wait"))?;
        let _pause = clock.pause();
        let is_sleep = awaited == Awaited::default();
        if let Some(length) = limit.filter(|length| is_sleep && *length <= SHORT_WAIT && journal.waiting().is_none()) {
            tokio::time::sleep(length).await;
            return Ok(None);
        }
        let is_receiving = self.connections.available_permits() < MAX_CONNECTIONS;
        let leaves_at = Instant::now() + if is_receiving { SHORT_WAIT_BESIDE_RESPONSE } else { SHORT_WAIT };
        loop {
            let look = host.look(&awaited).await?;
            let until = limit.and_then(|limit| look.now.checked_add(limit.min(LONGEST_WAIT)).ok());
            let waiting = journal.waiting().unwrap_or(Waiting { since: look.now, until });
            let left =
                waiting.until.map(|until| Duration::try_from(until.duration_since(look.now)).unwrap_or_default());
            if look.found.is_some() {
                journal.pass_time(look.now.duration_since(waiting.since).try_into().unwrap_or_default());
                return Ok(look.found);
            }
            if left == Some(Duration::ZERO) {
                return Ok(None);
            }
            if journal.waiting().is_none() {
                journal.begin_waiting(waiting);
            }
            let stay = leaves_at.saturating_duration_since(Instant::now());
            if !look.may_linger || stay.is_zero() || is_sleep && left > Some(stay) {
                awaited.until = waiting.until;
                *self.appender.awaited.lock() = Some(awaited);
                return Err(RunEnd::Suspended.into());
            }
            _ = timeout(left.map_or(stay, |left| left.min(stay)), host.changed()).await;
        }
    }

    /// Beside requests that are in flight, which keep the run in its instance.
    pub(crate) async fn watch(&self, awaited: &Awaited) -> Result<Found, Halt> {
        let (host, _) = self.appender.host().ok_or_else(|| not_durable("wait"))?;
        loop {
            if let Some(found) = host.look(awaited).await?.found {
                return Ok(found);
            }
            host.changed().await;
        }
    }
}
