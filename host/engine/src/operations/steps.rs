use std::collections::HashMap;

use stepwell_model::action::{Action, Operator, Override};
use stepwell_model::circumstances::describe;
use stepwell_model::component::ComponentRef;
use stepwell_model::history::Transition;
use stepwell_model::id::{Position, StepId};
use stepwell_model::outline::Placed;
use stepwell_model::record::{RunLog, RunRecord, StepDetail};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::task::{Event, Refusal};
use stepwell_model::text::{excerpt, suggest};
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
        let declared = by_id.filter(|position| self.revision.graph.positions().contains(position));
        Err(EngineError::NotFound(match declared.or_else(|| self.revision.position(step)) {
            Some(hidden) => format!("step `{step}` of task {task} {}", outline.why_hidden(hidden)),
            None => {
                let names: Vec<_> = visible.iter().take(1000).map(Placed::name).collect();
                let hint = suggest(step, names.iter().map(AsRef::as_ref));
                format!("task {task} has no step `{}`; {hint}", excerpt(step))
            }
        }))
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
        self.node.store.steps(id, Some(step.record.position), Payloads::Read).await?.pop().ok_or_else(|| no_task(id))
    }

    /// Newest first.
    pub async fn audit(&self, task: &Task, step: &Placed<'_>) -> Result<Vec<RunRecord>, EngineError> {
        Ok(self.node.store.runs(task.step_id(step.record.position)).await?)
    }

    /// Of each run that has ended, oldest first.
    pub async fn logs(&self, task: &Task, step: &Placed<'_>) -> Result<Vec<RunLog>, EngineError> {
        Ok(self.node.store.logs(task.step_id(step.record.position)).await?)
    }

    pub async fn history(&self, task: &Task) -> Result<TaskHistory, EngineError> {
        let trail = self.node.store.trail(task.record.id).await?.ok_or_else(|| no_task(task.record.id))?;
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

    /// Returns the task, without its payloads, once the action is committed, with all that it lets go on. A run of the step is stopped within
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
        let why = match self.node.committer.apply(id, event).await? {
            Ok(()) => return self.task_without_payloads(id).await,
            Err(Refusal::TaskEnded(state)) if matches!(action, Action::Reset { .. }) => {
                format!("task {id} has already ended as `{state}`, so no step can be reset; submit it again")
            }
            Err(Refusal::TaskEnded(state)) => return Err(already_ended(id, state)),
            Err(Refusal::Undoing) => "the task is being undone, so only an undo can be reset".into(),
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
