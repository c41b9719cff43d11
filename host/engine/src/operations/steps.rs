use stepwell_model::history::Transition;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::record::{RunLog, RunRecord, StepDetail};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::text::{excerpt, suggest};

use super::tasks::no_task;
use crate::{Engine, EngineError};

#[derive(Debug)]
pub struct TaskHistory {
    pub task: Vec<Transition<TaskState>>,
    /// In the template's order.
    pub steps: Vec<Vec<Transition<StepState>>>,
}

impl Engine {
    /// `step` is a step's id or its name.
    pub async fn find_step(&self, task: TaskId, step: &str) -> Result<StepId, EngineError> {
        let (_, revision) = self.node.store.task_state(task).await?.ok_or_else(|| no_task(task))?;
        let revision = self.node.catalog.revision(revision).await?;
        let by_id = step.parse().ok().and_then(|uuid| StepId::from_uuid(task, uuid)).map(|id| id.position);
        match by_id.filter(|position| revision.graph.positions().contains(position)).or_else(|| revision.position(step))
        {
            Some(position) => Ok(StepId { task, position }),
            None => {
                let hint = suggest(step, revision.template.steps.iter().map(|step| step.name.as_str()));
                Err(EngineError::NotFound(format!("task {task} has no step `{}`; {hint}", excerpt(step))))
            }
        }
    }

    /// All of a task's steps, or the one at `only`.
    pub async fn steps(&self, task: TaskId, only: Option<Position>) -> Result<Vec<StepDetail>, EngineError> {
        Ok(self.node.store.steps(task, only).await?)
    }

    /// Newest first.
    pub async fn audit(&self, step: StepId) -> Result<Vec<RunRecord>, EngineError> {
        Ok(self.node.store.runs(step).await?)
    }

    /// Of each run that has ended, oldest first.
    pub async fn logs(&self, step: StepId) -> Result<Vec<RunLog>, EngineError> {
        Ok(self.node.store.logs(step).await?)
    }

    pub async fn history(&self, task: TaskId) -> Result<TaskHistory, EngineError> {
        let trail = self.node.store.trail(task).await?.ok_or_else(|| no_task(task))?;
        Ok(TaskHistory { task: trail.of_task(), steps: trail.steps.iter().map(|step| trail.of_step(step)).collect() })
    }
}
