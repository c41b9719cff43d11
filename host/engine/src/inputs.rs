//! What never changes about a task, and is needed by its runs, its events and its telemetry.

use std::sync::Arc;

use jiff::Timestamp;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::trace::TraceParent;
use stepwell_store::{Overrides, NewTask};
use uuid::Uuid;

use crate::EngineError;
use crate::node::Node;
use crate::operations::no_task;

#[derive(Clone)]
pub(crate) struct Inputs {
    pub(crate) id: TaskId,
    pub(crate) revision: Arc<Revision>,
    pub(crate) correlation_id: Uuid,
    pub(crate) context: Json,
    pub(crate) created_at: Timestamp,
    /// The span of whoever created it.
    pub(crate) caller: Option<TraceParent>,
    /// As of the reading. No run of a task outlasts its being blocked.
    pub(crate) was_blocked: bool,
    /// It may wait, be limited or be undone, which can follow from its request as well as from its template.
    pub(crate) is_controlled: bool,
}

impl Inputs {
    pub(crate) fn of(task: &NewTask, created_at: Timestamp) -> Self {
        Self {
            id: task.id,
            revision: task.revision.clone(),
            correlation_id: task.request.correlation_id.unwrap_or(task.id.0),
            context: task.request.context.clone(),
            created_at,
            caller: task.request.traceparent,
            was_blocked: false,
            is_controlled: task.control.is_some(),
        }
    }

    pub(crate) async fn read(node: &Node, id: TaskId) -> Result<(Self, Overrides), EngineError> {
        let stored = node.store.task_inputs(id).await?.ok_or_else(|| no_task(id))?;
        let inputs = Self {
            id,
            revision: node.catalog.revision(stored.revision).await?,
            correlation_id: stored.correlation_id,
            context: stored.context,
            created_at: stored.created_at,
            caller: stored.traceparent,
            was_blocked: stored.was_blocked,
            is_controlled: stored.is_controlled,
        };
        Ok((inputs, stored.mends))
    }

    pub(crate) fn namespace(&self) -> &str {
        &self.revision.template.namespace
    }
}
