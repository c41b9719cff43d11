use std::collections::HashMap;

use stepwell_model::action::{Action, Operator, Override};
use stepwell_model::component::ComponentRef;
use stepwell_model::history::Transition;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::outline::Placed;
use stepwell_model::record::{RunLog, RunRecord, StepDetail, StepRecord};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::task::{Command, Event, Refusal};
use stepwell_model::text::{excerpt, suggest};
use stepwell_model::wait_status::describe;
use stepwell_store::Payloads;

use super::Task;
use super::tasks::already_ended;
use crate::error::no_task;
use crate::{Engine, EngineError};

#[derive(Debug, Default)]
pub struct TaskHistory {
    pub task: Vec<Transition<TaskState>>,
    pub steps: HashMap<Position, Vec<Transition<StepState>>>,
}

impl Task {
    /// `step` is a visible step's id or its name.
    pub fn find_step(&self, step: &str) -> Result<Placed<'_>, EngineError> {
        let (task, outline) = (self.record.id, self.outline());
        let by_id = step.parse().ok().and_then(|uuid| StepId::from_uuid(task, uuid)).map(|id| id.position);
        let visible = outline.visible();
        if let Some(found) = visible.iter().find(|found| Some(found.record.position) == by_id || found.name() == step) {
            return Ok(*found);
        }
        let is_meant = |own: &&StepRecord| Some(own.position) == by_id || self.revision.name_of(own) == step;
        Err(EngineError::NotFound(match self.record.steps.iter().find(is_meant) {
            Some(hidden) => format!("step `{step}` of task {task} {}", outline.why_hidden(hidden)),
            None => {
                let names: Vec<_> = visible.iter().take(1000).map(Placed::name).collect();
                let hint = suggest(step, names.iter().map(AsRef::as_ref));
                format!("task {task} has no step `{}`; {hint}", excerpt(step))
            }
        }))
    }
}

/// Some of a task's visible steps.
#[derive(Debug)]
pub struct StepPage<'a> {
    /// Only the workers of this step.
    pub worker_of: Option<&'a str>,
    pub state: Option<StepState>,
    pub offset: u32,
    pub limit: u32,
}

impl Engine {
    /// The task, folded and without its payloads, in which [`Task::find_step`] finds `step` if there is such a step.
    pub async fn task_with_step(&self, id: TaskId, step: &str) -> Result<Task, EngineError> {
        let mut task = self.folded_task(id, Payloads::Omit).await?;
        // PostgreSQL would refuse a name with a NUL, rather than not find it.
        if task.record.folded.is_empty() || step.contains('\0') {
            return Ok(task);
        }
        let by_id = step.parse().ok().and_then(|uuid| StepId::from_uuid(id, uuid));
        let mut positions = Vec::from_iter(by_id.map(|step| step.position));
        for (batch, batch_id) in Vec::from_iter(task.revision.workers_named(step)) {
            positions.extend(self.node.store.worker_named(task.step_id(batch), batch_id).await?);
        }
        positions.retain(|&position| task.record.step(position).is_none());
        if !positions.is_empty() {
            let found = self.node.store.steps(id, Some(&positions), Payloads::Omit).await?;
            task.record.add_workers(found.into_iter().map(|detail| detail.step));
        }
        Ok(task)
    }

    /// The page's steps with their payloads, in the order of the outline. They are added to `task`, which may be folded.
    pub async fn page_of_steps(&self, task: &mut Task, page: StepPage<'_>) -> Result<Vec<StepDetail>, EngineError> {
        let StepPage { worker_of, state, mut offset, limit } = page;
        let mut positions = Vec::new();
        for group in task.outline().groups() {
            if worker_of.is_some_and(|name| !group.declared.has_workers() || name != group.declared.name) {
                continue;
            }
            let matches = state.map_or(group.total(), |state| group.count(state));
            let skip = offset.min(matches);
            let take = (matches - skip).min(limit - positions.len() as u32);
            offset -= skip;
            let read =
                group.steps.iter().map(|step| step.record).filter(|step| state.is_none_or(|state| state == step.state));
            if read.clone().count() >= matches as usize {
                positions.extend(read.skip(skip as usize).take(take as usize).map(|step| step.position));
            } else if take > 0 {
                positions
                    .extend(self.node.store.page_of_workers(task.step_id(group.position), state, skip, take).await?);
            }
        }
        let mut details = self.node.store.steps(task.record.id, Some(&positions), Payloads::Read).await?;
        // One may have moved on since it was chosen.
        details.retain(|detail| state.is_none_or(|state| state == detail.step.state));
        details.sort_by_key(|detail| (detail.step.declared(), detail.step.position));
        task.record.add_workers(details.iter().map(|detail| detail.step.clone()));
        Ok(details)
    }
}

/// Each takes a [`Task`], which is had only within the caller's scope.
impl Engine {
    /// All of a task's steps by position, hidden ones too.
    pub async fn steps(&self, task: &Task, payloads: Payloads) -> Result<Vec<StepDetail>, EngineError> {
        Ok(self.node.store.steps(task.record.id, None, payloads).await?)
    }

    pub async fn step(&self, task: &Task, step: &Placed<'_>) -> Result<StepDetail, EngineError> {
        let id = task.record.id;
        self.node.store.steps(id, Some(&[step.record.position]), Payloads::Read).await?.pop().ok_or_else(|| no_task(id))
    }

    /// Newest first.
    pub async fn audit(&self, task: &Task, step: &Placed<'_>) -> Result<Vec<RunRecord>, EngineError> {
        Ok(self.node.store.runs(task.step_id(step.record.position)).await?)
    }

    /// Of each run, oldest first.
    pub async fn logs(&self, task: &Task, step: &Placed<'_>) -> Result<Vec<RunLog>, EngineError> {
        Ok(self.node.store.logs(task.step_id(step.record.position)).await?)
    }

    /// With that of each step, or of those at `only`.
    pub async fn history(&self, task: &Task, only: Option<&[Position]>) -> Result<TaskHistory, EngineError> {
        let trail = self.node.store.trail(task.record.id, only).await?.ok_or_else(|| no_task(task.record.id))?;
        let steps = trail.steps.iter().map(|step| (step.position, trail.of_step(step))).collect();
        Ok(TaskHistory { task: trail.of_task(), steps })
    }

    /// For a reset that goes on with another build. A name is looked for in the task's namespace first.
    pub async fn override_with(
        &self,
        task: &Task,
        step: &Placed<'_>,
        build: &ComponentRef,
    ) -> Result<Override, EngineError> {
        let build = self.component(build, Some(&task.revision.template.namespace)).await?.component;
        Override::of(step.declared, &build, &task.revision, &task.record.steps).map_err(EngineError::Invalid)
    }

    /// Returns the task, as [`Engine::task_with_step`] does, once the action is committed, with all that it lets go on. A run of the step is stopped within
    /// a second.
    pub async fn act(
        &self,
        task: &Task,
        step: &Placed<'_>,
        action: &Action,
        by: &Operator,
    ) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        let (node, revision, own, declared) =
            (self.node.clone(), task.revision.clone(), action.clone(), step.record.declared());
        let check = move || own.branching(&revision, declared, &node.settings.limits);
        let branching = match action {
            Action::Complete { result, .. } => self.node.checker.run_on(result, check).await?,
            Action::Reset { .. } | Action::Resolve => check(),
        };
        let branching = branching.map_err(EngineError::Invalid)?.into();
        let id = task.record.id;
        let event = Event::Act { step: step.record.position, action: action.clone(), branching, by: by.clone().into() };
        let why = match self.apply(id, Some(step.record.position), vec![Command::Apply(id, event)]).await? {
            Ok(()) => return self.task_with_step(id, &step.name()).await,
            Err(Refusal::TaskEnded(state)) if matches!(action, Action::Reset { .. }) => {
                format!("task {id} has already ended as `{state}`, so no step can be reset; see `stepwell task rerun`")
            }
            Err(Refusal::TaskEnded(state)) => return Err(already_ended(id, state)),
            Err(Refusal::Undoing) => "the task is being undone, so only an undo can be reset".into(),
            Err(Refusal::Closing) => "the task is running its `finally`, so only those steps can be repaired".into(),
            Err(Refusal::HasOpenSteps) => {
                format!("step `{}` waits for its own steps; act on one of those", step.name())
            }
            Err(Refusal::FailureHandled) => format!(
                "step `{}` has failed under `on_error: continue`, and the task has gone on without it; see `stepwell task rerun`",
                step.name()
            ),
            Err(Refusal::NotStarted(kind)) => {
                format!("the task waits for {}; act once it has started, or end it", describe(kind))
            }
            Err(Refusal::WrongState(state)) => action.refusal(&step.name(), state),
            Err(Refusal::TooManySteps(why)) => why,
            Err(_) => return Err(no_task(id)),
        };
        Err(EngineError::Invalid(why))
    }
}
