//! Checks and stores a new task, whoever asks for it.

use std::sync::Arc;

use stepwell_model::control::Control;
use stepwell_model::id::{RevisionId, TaskId};
use stepwell_model::identity::{IdentityStrategy, identity};
use stepwell_model::revision::Revision;
use stepwell_model::task::TaskRequest;
use stepwell_store::NewTask;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use uuid::Uuid;

use crate::EngineError;
use crate::dispatch::{Created, Message, Submission};
use crate::node::Node;

/// Hashing a context larger than this would hold up other requests.
const HASHED_IN_PLACE_BYTES: usize = 32 << 10;

impl Node {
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
        let (identity, control) = checked.map_err(EngineError::Invalid)?;
        let head_start_ms = i64::from(request.priority) * i64::from(self.settings.tuning.priority_ageing_ms);
        Ok(NewTask { id, revision, catalog, identity, head_start_ms, request, control })
    }

    /// In the dispatcher's next commit.
    pub(crate) async fn create(
        &self,
        task: NewTask,
        _admitted: Option<OwnedSemaphorePermit>,
    ) -> Result<(NewTask, Created), EngineError> {
        let (reply, answer) = oneshot::channel();
        self.tell_dispatcher(Message::Submitted(Submission { task, reply, _admitted }.into()));
        Ok(answer.await.map_err(|_| EngineError::Unavailable("this node is shutting down; try again".into()))??)
    }
}

/// Checks the request against its template, and returns its identity and its control.
fn check(revision: &Revision, request: &TaskRequest) -> Result<(Option<Uuid>, Option<Control>), String> {
    revision.check_context(&request.context)?;
    let identity = identity(&revision.template, request.idempotency_key.as_deref(), &request.context);
    Ok((identity.map_err(|error| error.to_string())?, revision.control(request)?))
}
