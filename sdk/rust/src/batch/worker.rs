use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::payload::{member, read};
use crate::{Context, Error, Result};

/// What [`BatchContext::process_items`] does about an item that fails.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureStrategy {
    /// The step fails, having saved what came before the item.
    FailFast,
    /// The item is counted, and the first 100 errors are kept.
    ContinueOnFailure,
    /// Every such item is listed with its error, for review.
    Isolate,
}

/// A worker's share of its batch. `C` is the type of its cursors.
#[non_exhaustive]
pub struct BatchContext<'a, C = u64> {
    pub batch_id: String,
    pub start_cursor: C,
    /// Exclusive.
    pub end_cursor: C,
    pub batch_size: u64,
    /// The plan had no batches, and this is the one worker that stands for none.
    pub is_no_op: bool,
    pub failure_strategy: FailureStrategy,
    pub cursor_field: Option<String>,
    /// Counts from 0.
    pub batch_index: u64,
    pub total_batches: u64,
    pub(super) checkpoint_every: u64,
    pub(super) context: &'a Context,
}

impl Context {
    /// The no-op worker's cursors are both `C`'s default, so its range is empty whatever their type.
    pub fn batch<C: DeserializeOwned + Default>(&self) -> Result<BatchContext<'_, C>> {
        #[derive(Deserialize)]
        struct Inputs {
            cursor: Share,
            batch_metadata: Metadata,
            is_no_op: bool,
        }
        #[derive(Deserialize)]
        struct Share {
            batch_id: String,
            batch_size: u64,
        }
        #[derive(Deserialize)]
        struct Metadata {
            cursor_field: Option<String>,
            failure_strategy: FailureStrategy,
            batch_index: u64,
            total_batches: u64,
        }

        let cursors = self.raw_inputs().and_then(|inputs| member(inputs, "cursor")).ok_or_else(|| {
            Error::refusal("validation_error", "this step is no batch worker; give it `type: batch_worker`")
        })?;
        let Inputs { cursor, batch_metadata: metadata, is_no_op } = self.step_inputs()?;
        let bound = |key| if is_no_op { Ok(C::default()) } else { read(format_args!("`{key}`"), member(cursors, key)) };
        Ok(BatchContext {
            batch_id: cursor.batch_id,
            start_cursor: bound("start_cursor")?,
            end_cursor: bound("end_cursor")?,
            batch_size: cursor.batch_size,
            is_no_op,
            failure_strategy: metadata.failure_strategy,
            cursor_field: metadata.cursor_field,
            batch_index: metadata.batch_index,
            total_batches: metadata.total_batches,
            checkpoint_every: 1000,
            context: self,
        })
    }
}
