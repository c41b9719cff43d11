//! Checks a request against its template and makes a task of it, whoever asks.

use std::sync::Arc;

use jiff::Timestamp;
use stepwell_model::id::{RevisionId, TaskId};
use stepwell_model::identity::{IdentityStrategy, identity};
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::schedule::ScheduleRecord;
use stepwell_model::task::{Binding, NewTask, TaskRequest};
use uuid::Uuid;

use crate::EngineError;
use crate::checker::Checker;

/// Hashing a context larger than this would hold up other requests.
const HASHED_IN_PLACE_BYTES: usize = 32 << 10;

#[derive(Clone)]
pub(crate) struct TaskFactory {
    pub(crate) checker: Checker,
    pub(crate) priority_ageing_ms: i64,
}

impl TaskFactory {
    /// `catalog` is the newest revision of any template when `revision` was chosen.
    pub(crate) async fn new_task(
        &self,
        id: TaskId,
        revision: Arc<Revision>,
        catalog: RevisionId,
        mut request: TaskRequest,
    ) -> Result<NewTask, EngineError> {
        if revision.template.identity_strategy == IdentityStrategy::AlwaysUnique {
            request.idempotency_key = request.idempotency_key.or(request.fallback_key.take());
        }
        request.cause.take_if(|_| !revision.reads_cause());
        let has_schema = revision.template.input_schema.is_some();
        let checked = if has_schema || request.context.as_str().len() > HASHED_IN_PLACE_BYTES {
            let (revision, own) = (Arc::clone(&revision), request.clone());
            let check = move || check(&revision, &own);
            if has_schema {
                self.checker.run_on(&request.context, check).await?
            } else {
                self.checker.run(check).await?
            }
        } else {
            check(&revision, &request)
        };
        let (identity, bindings) = checked.map_err(EngineError::Invalid)?;
        let head_start_ms = i64::from(request.priority) * self.priority_ageing_ms;
        Ok(NewTask { id, revision, catalog, identity, head_start_ms, request, bindings })
    }

    /// The schedule's task for `time`.
    pub(crate) async fn scheduled(
        &self,
        own: &ScheduleRecord,
        time: Timestamp,
        revision: Arc<Revision>,
        catalog: RevisionId,
    ) -> Result<NewTask, EngineError> {
        let request = TaskRequest {
            idempotency_key: Some(format!("schedule:{}:{time}", own.schedule.name)),
            initiator: "schedule".into(),
            source_system: "stepwell".into(),
            reason: format!("the schedule `{}`, for {time}", own.schedule.name),
            cause: Json::of(&serde_json::json!({"scheduled_for": time})).ok(),
            ..TaskRequest::new(own.schedule.context.clone())
        };
        self.new_task(TaskId(Uuid::now_v7()), revision, catalog, request).await
    }
}

/// Returns the request's identity, and what it gives to its template's waits.
fn check(revision: &Revision, request: &TaskRequest) -> Result<(Option<Uuid>, Arc<[Binding]>), String> {
    revision.check_context(&request.context)?;
    let identity = identity(&revision.template, request.idempotency_key.as_deref(), &request.context);
    Ok((identity.map_err(|error| error.to_string())?, revision.template.bindings(&request.context)?))
}
