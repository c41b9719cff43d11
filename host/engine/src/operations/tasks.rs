use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use stepwell_model::action::Operator;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::listing::{Page, Scan, TaskFilter};
use stepwell_model::outline::Outline;
use stepwell_model::record::TaskRecord;
use stepwell_model::revision::Revision;
use stepwell_model::state::{Ending, TaskState};
use stepwell_model::task::{Command, Event, Refusal};
use stepwell_model::text::excerpt;
use stepwell_store::{Payloads, Refused, StoreError};

use crate::error::{changed, no_task};
use crate::services::submissions;
use crate::watchers::Watcher;
use crate::{Engine, EngineError};

/// A page of tasks with more in its contexts and results comes without them.
const PAGE_PAYLOAD_BYTES: u32 = 4 << 20;

const SCAN_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Debug, Clone)]
pub struct Task {
    pub record: TaskRecord,
    pub revision: Arc<Revision>,
}

impl Task {
    pub fn step_id(&self, position: Position) -> StepId {
        StepId { task: self.record.id, position }
    }

    pub fn outline(&self) -> Outline<'_> {
        Outline::of(&self.revision, &self.record)
    }
}

#[derive(Debug)]
pub struct TaskPage {
    pub tasks: Vec<Task>,
    pub has_payloads: bool,
    pub has_more: bool,
    pub total: u64,
    pub total_is_estimate: bool,
}

pub(super) fn already_ended(id: TaskId, state: TaskState) -> EngineError {
    EngineError::Invalid(format!("task {id} has already ended as `{state}`"))
}

impl Engine {
    /// The task once it has ended or is blocked, or as it is when `wait` has passed.
    pub async fn task(&self, id: TaskId, wait: Duration) -> Result<Task, EngineError> {
        if !wait.is_zero() {
            let watcher = self.node.watchers.watch(id);
            if !self.state(id).await?.is_ended_or_blocked() {
                return self.wait(id, watcher, wait).await;
            }
        }
        self.read(id).await
    }

    /// With `{}` for its context, and no result.
    pub async fn task_without_payloads(&self, id: TaskId) -> Result<Task, EngineError> {
        self.read_with(id, Payloads::Omit).await
    }

    /// With only a few workers of each batch: see [`TaskRecord::folded`]. Its result is empty until it has ended, as a
    /// batch's workers would each be in it. If they are in the end, it is read whole.
    pub async fn folded_task(&self, id: TaskId, payloads: Payloads) -> Result<Task, EngineError> {
        let record = self.find(id, || self.node.store.folded_task(id, payloads)).await?;
        let mut task = self.with_revision(record).await?;
        if !task.record.state.has_ended() {
            task.record.result.clear();
        } else if payloads == Payloads::Read
            && task.record.folded.iter().any(|batch| task.outline().is_in_result(batch.of))
        {
            return self.read(id).await;
        }
        Ok(task)
    }

    pub(super) async fn wait(&self, id: TaskId, mut watcher: Watcher<'_>, wait: Duration) -> Result<Task, EngineError> {
        tokio::select! {
            biased;
            Some(record) = watcher.outcome() => {
                // It was not read for this caller, whose answer is about to copy it.
                stepwell_store::charge(2 * record.payload_bytes())?;
                return self.with_revision(record).await;
            }
            () = tokio::time::sleep(wait) => {}
            () = self.node.shutdown.stopped.cancelled() => {}
        }
        self.read(id).await
    }

    /// The task now and after each change that is seen, until it ends or is blocked, or the node stops.
    pub async fn follow(
        &self,
        id: TaskId,
        payloads: Payloads,
    ) -> Result<impl Stream<Item = Task> + use<>, EngineError> {
        let version = self.node.watchers.followers.follow(id);
        let first = self.read_with(id, payloads).await?;
        let seen = (first.record.state, first.record.steps.clone());
        let changes = stream::unfold((self.clone(), version, seen), move |(engine, mut version, seen)| async move {
            while !seen.0.is_ended_or_blocked() {
                version.changed().await.ok()?;
                let task = engine.read_with(id, payloads).await.ok()?;
                let now = (task.record.state, task.record.steps.clone());
                if now != seen {
                    return Some((task, (engine, version, now)));
                }
            }
            None
        });
        Ok(stream::iter([first]).chain(changes).take_until(self.node.shutdown.stopped.clone().cancelled_owned()))
    }

    pub(super) async fn state(&self, id: TaskId) -> Result<TaskState, EngineError> {
        let (state, revision) = self.find(id, || self.node.store.task_state(id)).await?;
        self.check_visible(id, &*self.node.store.revision(revision).await?).map(|()| state)
    }

    fn check_visible(&self, id: TaskId, revision: &Revision) -> Result<(), EngineError> {
        self.scope.allows(&revision.template.namespace).then_some(()).ok_or_else(|| no_task(id))
    }

    pub(super) async fn read(&self, id: TaskId) -> Result<Task, EngineError> {
        self.read_with(id, Payloads::Read).await
    }

    async fn read_with(&self, id: TaskId, payloads: Payloads) -> Result<Task, EngineError> {
        let read = || async move { Ok(self.node.store.tasks(&[id], payloads).await?.pop()) };
        self.with_revision(self.find(id, read).await?).await
    }

    /// A task from `stepwell.submit` exists from its transaction's commit, whether or not a node has come to it.
    async fn find<T, F>(&self, id: TaskId, read: impl Fn() -> F) -> Result<T, EngineError>
    where
        F: Future<Output = Result<Option<T>, StoreError>>,
    {
        if let Some(found) = read().await? {
            return Ok(found);
        }
        while Box::pin(submissions::settle(&self.node.submitter, Some(id))).await? {}
        if let Some(found) = Box::pin(read()).await? {
            return Ok(found);
        }
        let refused =
            |own: Refused| EngineError::NotFound(format!("the submission of task {id} was refused: {}", own.refusal));
        Err(Box::pin(self.refused_submission(id)).await?.map_or_else(|| no_task(id), refused))
    }

    async fn with_revision(&self, record: TaskRecord) -> Result<Task, EngineError> {
        let revision = self.node.store.revision(record.revision).await?;
        self.check_visible(record.id, &revision).map(|()| Task { revision, record })
    }

    /// To find nothing by a misspelt name would be a wrong answer.
    pub(super) async fn check_search_names(&self, filter: &TaskFilter) -> Result<(), EngineError> {
        for (name, _) in &filter.search {
            if !self.node.store.is_search_name(name).await? {
                return Err(EngineError::Invalid(format!(
                    "no template has `{}` under `search`; declare it there, or look through contexts with `context_contains`",
                    excerpt(name)
                )));
            }
        }
        Ok(())
    }

    /// A page with large payloads comes without them, for the caller to read one by one.
    pub async fn tasks(&self, filter: &TaskFilter, page: Page, payloads: Payloads) -> Result<TaskPage, EngineError> {
        filter.check().map_err(EngineError::Invalid)?;
        let max_bytes = if payloads == Payloads::Read { PAGE_PAYLOAD_BYTES } else { 0 };
        let list = self.node.store.list_tasks(&self.scope, filter, page, max_bytes).await?;
        if list.tasks.is_empty() {
            self.check_search_names(filter).await?;
        }
        let mut tasks = Vec::new();
        for record in list.tasks {
            tasks.push(self.with_revision(record).await?);
        }
        Ok(TaskPage {
            tasks,
            has_payloads: list.has_payloads,
            has_more: list.has_more,
            total: list.total,
            total_is_estimate: list.total_is_estimate,
        })
    }

    /// Those whose contexts have `text` in them, as far as a few seconds allow.
    pub async fn tasks_containing(
        &self,
        text: &str,
        filter: &TaskFilter,
        page: Page,
        payloads: Payloads,
    ) -> Result<(TaskPage, Scan), EngineError> {
        filter.check().map_err(EngineError::Invalid)?;
        if text.is_empty() || text.contains('\0') || filter.created_after.is_none() {
            let why = "`context_contains` reads every context of a period; give it some text, and `created_after`";
            return Err(EngineError::Invalid(why.into()));
        }
        let (ids, scan) = self.node.store.scan_contexts(&self.scope, filter, text, page, SCAN_TIMEOUT).await?;
        let found = self.tasks(&TaskFilter { ids: Some(ids), ..TaskFilter::default() }, page, payloads).await?;
        Ok((TaskPage { total_is_estimate: found.has_more || scan.is_cut_short, ..found }, scan))
    }

    /// Commits commands about one task, unless it or its `step` is not as the caller expects. It is refused if all of them are.
    pub(super) async fn apply(
        &self,
        id: TaskId,
        step: Option<Position>,
        commands: Vec<Command>,
    ) -> Result<Result<(), Refusal>, EngineError> {
        let expectation =
            self.etag.iter().map(|etag| Command::Apply(id, Event::Expect { step, etag: etag.to_string() }));
        let outcomes = self.node.committer.commit(&Vec::from_iter(expectation.chain(commands))).await?.outcomes;
        if outcomes.contains(&Err(Refusal::Changed)) {
            return Err(changed(if step.is_some() { "the step" } else { "the task" }));
        }
        Ok(outcomes.into_iter().skip(self.etag.is_some().into()).reduce(|first, next| next.or(first)).unwrap_or(Ok(())))
    }

    /// Ends the task. Its runs on this node are stopped at once, and those on others within a second.
    ///
    /// With `undo` it ends once what it has done is undone. Its running steps are then left to end, so that they are undone too.
    pub async fn end(&self, id: TaskId, ending: Ending, undo: bool, by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        self.state(id).await?;
        match self.apply(id, None, vec![Command::Apply(id, Event::End { ending, undo, by: by.clone().into() })]).await?
        {
            Ok(()) => self.read(id).await,
            Err(Refusal::TaskEnded(state)) => Err(already_ended(id, state)),
            Err(Refusal::Closing) => Err(EngineError::Conflict(format!(
                "task {id} is running its `finally`, and ends after that; repair those steps, or cancel with `force` to drop them"
            ))),
            Err(_) => Err(no_task(id)),
        }
    }
}
