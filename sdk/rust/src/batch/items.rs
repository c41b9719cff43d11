use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{BatchContext, FailureStrategy};
use crate::payload::{read, write};
use crate::{Error, Result};

pub(super) const MOST_ERRORS: usize = 100;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FailedItem {
    pub item: Value,
    pub error: String,
}

/// What a worker did. Return it as the worker's result, and [`super::Summary`] adds them up.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Report<A = ()> {
    pub items_processed: u64,
    pub items_succeeded: u64,
    pub items_failed: u64,
    /// The first 100, under `continue_on_failure`.
    pub errors: Vec<FailedItem>,
    /// All of them, under `isolate`.
    pub isolated_items: Vec<FailedItem>,
    pub accumulated: A,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub no_op: bool,
}

impl BatchContext<'_, u64> {
    /// [`BatchContext::process_each`] over the numbers from the start cursor to the end.
    pub fn process_items<A>(&self, initial: A, mut handle: impl FnMut(u64, &A) -> Result<A>) -> Result<Report<A>>
    where
        A: Serialize + DeserializeOwned,
    {
        let report = self.resume(initial)?;
        let rest = self.start_cursor + report.items_processed..self.end_cursor;
        self.process(report, rest.map(Ok), self.start_cursor, |item, so_far| handle(*item, so_far))
    }
}

impl<C> BatchContext<'_, C> {
    /// How many items come between two checkpoints. The default is 1,000.
    #[must_use]
    pub fn checkpoint_every(self, items: u64) -> Self {
        Self { checkpoint_every: items.max(1), ..self }
    }

    /// Folds `handle` over the batch's items, with checkpoints, and under its failure strategy.
    ///
    /// `items` must give the same items in the same order on every run, as those already done are skipped. An error from
    /// it fails the attempt under any strategy, as does [`Error::retryable`] from `handle`: neither is the item's fault.
    pub fn process_each<T: Serialize, A: Serialize + DeserializeOwned>(
        &self,
        items: impl IntoIterator<Item = Result<T>>,
        initial: A,
        handle: impl FnMut(&T, &A) -> Result<A>,
    ) -> Result<Report<A>> {
        let (report, mut items) = (self.resume(initial)?, items.into_iter());
        for _ in 0..report.items_processed {
            let shorter = || {
                Error::refusal(
                    "validation_error",
                    "there are fewer items than an earlier run processed; give the same on every run",
                )
            };
            items.next().ok_or_else(shorter)??;
        }
        self.process(report, items, 0, handle)
    }

    fn resume<A: DeserializeOwned>(&self, accumulated: A) -> Result<Report<A>> {
        if self.context.has_processed_items.get() {
            let message =
                "a step can process items only once, as they are its checkpoint; chain the two lists, or use two steps";
            return Err(Error::refusal("validation_error", message));
        }
        Ok(self.context.accumulated_results()?.unwrap_or(Report {
            items_processed: 0,
            items_succeeded: 0,
            items_failed: 0,
            errors: Vec::new(),
            isolated_items: Vec::new(),
            accumulated,
            no_op: self.is_no_op,
        }))
    }

    fn process<T: Serialize, A: Serialize>(
        &self,
        mut report: Report<A>,
        items: impl Iterator<Item = Result<T>>,
        first_cursor: u64,
        mut handle: impl FnMut(&T, &A) -> Result<A>,
    ) -> Result<Report<A>> {
        let save = |report: &Report<A>| {
            self.context.save_checkpoint(first_cursor + report.items_processed, report.items_processed, report)
        };
        for item in items {
            let item = item?;
            match handle(&item, &report.accumulated) {
                Ok(accumulated) => {
                    (report.accumulated, report.items_succeeded) = (accumulated, report.items_succeeded + 1)
                }
                Err(error) if self.stops_at(&error) => {
                    if report.items_processed > self.context.checkpoint_items_processed() {
                        save(&report)?;
                    }
                    return Err(error);
                }
                Err(error) => self.note_failure(&mut report, &item, &error)?,
            }
            report.items_processed += 1;
            if report.items_processed.is_multiple_of(self.checkpoint_every) {
                save(&report)?;
            }
        }
        self.context.has_processed_items.set(true);
        Ok(report)
    }

    fn stops_at(&self, error: &Error) -> bool {
        self.failure_strategy == FailureStrategy::FailFast || error.is_suspension() || error.0.asks_for_retry
    }

    fn note_failure<A>(&self, report: &mut Report<A>, item: &impl Serialize, error: &Error) -> Result<()> {
        report.items_failed += 1;
        let list = match self.failure_strategy {
            FailureStrategy::Isolate => &mut report.isolated_items,
            _ if report.errors.len() < MOST_ERRORS => &mut report.errors,
            _ => return Ok(()),
        };
        let item = read("the failed item", Some(&write("the failed item", item)?))?;
        list.push(FailedItem { item, error: error.message().into() });
        Ok(())
    }
}
