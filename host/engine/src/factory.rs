//! Checks a request against its template and makes a task of it, whoever asks.

use std::sync::Arc;

use jiff::Timestamp;
use stepwell_model::id::{CatalogVersion, TaskId};
use stepwell_model::identity::{IdentityStrategy, identity};
use stepwell_model::revision::Revision;
use stepwell_model::schedule::ScheduleRecord;
use stepwell_model::search::{self, SearchValues};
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
    /// `catalog` is as it was when `revision` was chosen.
    pub(crate) async fn new_task(
        &self,
        id: TaskId,
        revision: Arc<Revision>,
        catalog: CatalogVersion,
        mut request: TaskRequest,
    ) -> Result<NewTask, EngineError> {
        if revision.template.identity_strategy == IdentityStrategy::AlwaysUnique {
            request.idempotency_key = request.idempotency_key.or(request.fallback_key.take());
        }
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
        let Checked { identity, bindings, search } = checked.map_err(EngineError::Invalid)?;
        let head_start_ms = i64::from(request.priority) * self.priority_ageing_ms;
        Ok(NewTask { id, revision, catalog, identity, head_start_ms, request, bindings, search })
    }

    /// The schedule's task for `time`.
    pub(crate) async fn scheduled(
        &self,
        own: &ScheduleRecord,
        time: Timestamp,
        revision: Arc<Revision>,
        catalog: CatalogVersion,
    ) -> Result<NewTask, EngineError> {
        self.new_task(TaskId(Uuid::now_v7()), revision, catalog, own.schedule.request_for(time)).await
    }
}

/// What follows from a request and its template.
struct Checked {
    identity: Option<Uuid>,
    bindings: Arc<[Binding]>,
    search: SearchValues,
}

fn check(revision: &Revision, request: &TaskRequest) -> Result<Checked, String> {
    let (template, context) = (&revision.template, &request.context);
    revision.check_context(context)?;
    Ok(Checked {
        identity: identity(template, request.idempotency_key.as_deref(), context).map_err(|error| error.to_string())?,
        bindings: template.bindings(context)?,
        search: search::values_of(&template.search, context),
    })
}
