//! A durable step's statements. A transaction is journalled whole or not at all, and PostgreSQL says whether it wrote.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use stepwell_model::durable::EntryKind;
use stepwell_model::run::{HostError, StepError};

use super::statement::{self, Kind};
use super::{Fault, question, run};
use crate::Halt;
use crate::journal::{Gist, Journal};
use crate::memory::Hold;
use crate::reach::Reach;

type Answer = Result<String, Fault>;

const HAS_WRITTEN: &str = "select where pg_catalog.txid_current_if_assigned() is not null";

pub(super) struct Statement<'a> {
    pub(super) database: &'a str,
    pub(super) text: &'a str,
    pub(super) parameters: &'a str,
}

impl Statement<'_> {
    pub(super) async fn run_journalled(
        &self,
        reach: &Reach,
        journal: &Journal,
        hold: &mut Hold,
    ) -> Result<Answer, Halt> {
        let (kind, was_open) = (statement::kind(self.text), journal.transaction().as_deref() == Some(self.database));
        if !was_open {
            journal.refuse_in_transaction("use another database")?;
        }
        if statement::relies_on_session(self.text, was_open) {
            let message = "a durable step may go on in another session, which would lack this setting, lock or table; \
                           keep it to a transaction, as with `set local` or `pg_advisory_xact_lock`";
            return Err(StepError::new(HostError::CapabilityDenied, message).into());
        }
        let (masks, took_effect) = (reach.log.masks(), AtomicBool::new(false));
        let live = async {
            let (answer, may_have_written) = self.run_noting_writes(reach, kind, was_open, hold).await?;
            took_effect.store(may_have_written && answer.is_ok(), Relaxed);
            Ok(answer)
        };
        let gist = |answer: &Answer| {
            let summary =
                answer.as_ref().map_or_else(|fault| fault.message.clone(), |rows| format!("{} rows", count(rows)));
            Gist::new(summary, took_effect.load(Relaxed), &masks)
        };
        let asked = |parameters: &[u8]| question(self.database, self.text, parameters);
        let live = reach.journalled(
            EntryKind::Statement,
            || {
                let parameters = masks.hidden(self.parameters.as_bytes());
                asked(&parameters).showing(&parameters)
            },
            true,
            live,
            gist,
        );
        let answer = reach.tape.ask(|| asked(self.parameters.as_bytes()), live).await?;
        let is_open = match kind {
            Kind::Begin => was_open || answer.is_ok(),
            Kind::End { is_chained, .. } => is_chained && answer.is_ok(),
            _ => was_open,
        };
        journal.set_transaction(is_open.then(|| self.database.into()));
        Ok(answer)
    }

    /// With whether it commits any write, if it succeeds. A `select` may call a function that writes.
    async fn run_noting_writes(
        &self,
        reach: &Reach,
        kind: Kind,
        is_in_transaction: bool,
        hold: &mut Hold,
    ) -> Result<(Answer, bool), Halt> {
        let aside = async |text| run(reach, self.database, text, "[]", &mut reach.memory.hold()).await;
        let has_written = async || Ok::<_, Halt>(aside(HAS_WRITTEN).await?.is_ok_and(|rows| count(&rows) != "0"));
        let own = run(reach, self.database, self.text, self.parameters, hold);
        Ok(match (kind, is_in_transaction) {
            (Kind::End { commits: true, .. }, true) => {
                let has_written = has_written().await?;
                (own.await?, has_written)
            }
            (Kind::Other, false) if statement::is_query(self.text) => {
                if let Err(fault) = aside("begin").await? {
                    return Ok((Err(fault), false));
                }
                let answer = own.await?;
                let has_written = answer.is_ok() && has_written().await?;
                let ended = aside(if answer.is_ok() { "commit" } else { "rollback" }).await?;
                (answer.and_then(|rows| ended.map(|_| rows)), has_written)
            }
            (kind, _) => (own.await?, kind == Kind::Other && !is_in_transaction),
        })
    }
}

/// It is the last member of an answer.
fn count(answer: &str) -> &str {
    answer.rsplit(':').next().unwrap_or_default().trim_end_matches('}')
}
