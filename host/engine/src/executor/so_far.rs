//! What `finally` sees of a group or a loop that has no result: as much of one as its completed steps make.

use std::sync::Arc;

use stepwell_model::flow::MemberOutcome;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::revision::Revision;
use stepwell_model::task::Body;
use stepwell_store::Store;

use super::{Executor, TaskData};
use crate::EngineError;

pub(super) struct SoFar<'a> {
    pub(super) executor: &'a Executor,
    pub(super) task: TaskId,
    pub(super) data: &'a TaskData,
    pub(super) revision: &'a Revision,
}

impl SoFar<'_> {
    /// For a container that is in no loop, and has this outcome of its own. Its error is that, or the first within it.
    pub(super) async fn of(&self, container: Position, own: MemberOutcome) -> Result<MemberOutcome, EngineError> {
        let Some(&(_, body)) = self.opened([container].into()).await?.first() else { return Ok(own) };
        let within = self.gather((container, container), body).await?;
        Ok(MemberOutcome { result: within.result, error: own.error.or(within.error) })
    }

    async fn gather(&self, (row, declared): (Position, Position), body: Body) -> Result<MemberOutcome, EngineError> {
        let (task, revision) = (self.task, self.revision);
        let rows: Arc<[_]> = revision.member_rows((row, declared), body).into();
        let max_bytes = self.executor.settings.limits.result_bytes;
        let read = |store: Store| {
            let rows = rows.clone();
            async move { store.outcomes(task, &rows, true, max_bytes).await }
        };
        let too_large = || {
            let name = &revision.step(declared).name;
            EngineError::TooLarge(format!("the results in `{name}` are past `limits.result_bytes`"))
        };
        let mut outcomes = self.executor.read(self.data, read).await?.ok_or_else(too_large)?;
        let members = revision.members(declared);
        for (index, body) in self.opened(rows.clone()).await? {
            let within = Box::pin(self.gather((rows[index], members[index % members.len()]), body)).await?;
            outcomes[index] = MemberOutcome { error: outcomes[index].error.take().or(within.error), ..within };
        }
        let error = outcomes.iter_mut().filter_map(|outcome| outcome.error.take()).reduce(|first, _| first);
        Ok(MemberOutcome { result: revision.gather(declared, outcomes).ok(), error })
    }

    async fn opened(&self, rows: Arc<[Position]>) -> Result<Vec<(usize, Body)>, EngineError> {
        let task = self.task;
        let read = |store: Store| {
            let rows = rows.clone();
            async move { store.unfinished_containers(task, &rows).await }
        };
        self.executor.read(self.data, read).await
    }
}
