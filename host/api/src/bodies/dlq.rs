use std::borrow::Cow;
use std::fmt::Display;

use heck::ToUpperCamelCase;
use jiff::civil::DateTime;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Serialize, Serializer};
use stepwell_model::action::Operator;
use stepwell_model::dlq::{Counts, Entry, Investigation, Reason, ReasonStats, Resolution, Urgency};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::state::TaskState;
use uuid::Uuid;

use super::zoneless;

/// A word in the casing that Tasker's bodies have it in here.
pub(crate) struct Pascal<T>(pub(crate) T);

fn pascal_case(word: impl Display) -> String {
    word.to_string().to_upper_camel_case()
}

impl<T: Display> Serialize for Pascal<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&pascal_case(&self.0))
    }
}

macro_rules! pascal_schema {
    ($($word:ident),+) => {$(
        impl JsonSchema for Pascal<$word> {
            fn schema_name() -> Cow<'static, str> {
                concat!("Dlq", stringify!($word)).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                schemars::json_schema!({"type": "string", "enum": Vec::from_iter($word::ALL.iter().map(pascal_case))})
            }
        }
    )+};
}

pascal_schema!(Reason, Resolution);

#[derive(Serialize, JsonSchema)]
pub(crate) struct DlqEntry {
    dlq_entry_uuid: Uuid,
    task_uuid: TaskId,
    namespace_name: String,
    task_name: String,
    original_state: TaskState,
    dlq_reason: Pascal<Reason>,
    dlq_timestamp: DateTime,
    resolution_status: Pascal<Resolution>,
    resolution_timestamp: Option<DateTime>,
    resolution_notes: Option<String>,
    resolved_by: Option<String>,
    /// The task when it was entered, with the first steps that held it up and their errors.
    task_snapshot: Json,
    metadata: Option<Json>,
    created_at: DateTime,
    updated_at: DateTime,
    /// The key or token of the latest update.
    updated_by: Option<String>,
    /// Who entered it and why, if an operator did.
    entered_by: Option<Operator>,
    /// For `If-Match`.
    etag: String,
}

impl From<Entry> for DlqEntry {
    fn from(entry: Entry) -> Self {
        Self {
            etag: entry.etag(),
            dlq_entry_uuid: entry.id,
            task_uuid: entry.task_id,
            namespace_name: entry.namespace,
            task_name: entry.task_name,
            original_state: entry.original_state,
            dlq_reason: Pascal(entry.reason),
            dlq_timestamp: zoneless(entry.entered_at),
            resolution_status: Pascal(entry.resolution),
            resolution_timestamp: entry.resolved_at.map(zoneless),
            resolution_notes: entry.notes,
            resolved_by: entry.resolved_by,
            task_snapshot: entry.snapshot,
            metadata: entry.metadata,
            created_at: zoneless(entry.entered_at),
            updated_at: zoneless(entry.updated_at),
            updated_by: entry.updated_by,
            entered_by: entry.entered_by,
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct DlqStats {
    dlq_reason: Pascal<Reason>,
    #[serde(flatten)]
    counts: Counts,
    oldest_entry: DateTime,
    newest_entry: DateTime,
}

impl From<ReasonStats> for DlqStats {
    fn from(ReasonStats { reason, counts, oldest_entry, newest_entry }: ReasonStats) -> Self {
        Self {
            dlq_reason: Pascal(reason),
            counts,
            oldest_entry: zoneless(oldest_entry),
            newest_entry: zoneless(newest_entry),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct DlqQueueItem {
    dlq_reason: Pascal<Reason>,
    dlq_timestamp: DateTime,
    #[serde(flatten)]
    urgency: Urgency,
}

impl From<Investigation> for DlqQueueItem {
    fn from(Investigation { reason, entered_at, urgency }: Investigation) -> Self {
        Self { dlq_reason: Pascal(reason), dlq_timestamp: zoneless(entered_at), urgency }
    }
}
