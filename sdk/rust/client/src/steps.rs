//! Reading and repairing a task's steps. Each call takes a step's name or its id.

use reqwest::Method;
use serde::Serialize;
use uuid::Uuid;

use crate::{AuditRow, Client, Error, Reset, RunLog, Step, Why};

#[derive(Serialize)]
#[serde(tag = "action_type", rename_all = "snake_case")]
enum Action<'a, T> {
    ResetForRetry {
        reset_by: &'a str,
        reason: &'a str,
        #[serde(flatten)]
        how: &'a Reset,
    },
    ResolveManually {
        resolved_by: &'a str,
        reason: &'a str,
    },
    CompleteManually {
        completed_by: &'a str,
        reason: &'a str,
        completion_data: Completion<T>,
    },
}

#[derive(Serialize)]
struct Completion<T> {
    result: T,
}

impl Client {
    pub async fn steps(&self, task: Uuid) -> Result<Vec<Step>, Error> {
        self.read(&["tasks", &task.to_string(), "workflow_steps"], &()).await
    }

    /// `step` is its name or its id, here and below.
    pub async fn step(&self, task: Uuid, step: &str) -> Result<Step, Error> {
        self.read(&["tasks", &task.to_string(), "workflow_steps", step], &()).await
    }

    /// A row for each run of the step that has ended, newest first.
    pub async fn audit(&self, task: Uuid, step: &str) -> Result<Vec<AuditRow>, Error> {
        self.read(&["tasks", &task.to_string(), "workflow_steps", step, "audit"], &()).await
    }

    /// The log of each of its runs, also of one that goes on.
    pub async fn logs(&self, task: Uuid, step: &str) -> Result<Vec<RunLog>, Error> {
        self.read(&["tasks", &task.to_string(), "workflow_steps", step, "logs"], &()).await
    }

    /// Gives a failed step all its attempts again.
    pub async fn reset_step(&self, task: Uuid, step: &str, how: &Reset, why: &Why) -> Result<Step, Error> {
        self.act::<()>(task, step, Action::ResetForRetry { reset_by: &why.by, reason: &why.reason, how }).await
    }

    /// Lets the steps after it go on, with no result of it.
    pub async fn resolve_step(&self, task: Uuid, step: &str, why: &Why) -> Result<Step, Error> {
        self.act::<()>(task, step, Action::ResolveManually { resolved_by: &why.by, reason: &why.reason }).await
    }

    /// Gives a step its result by hand.
    pub async fn complete_step(
        &self,
        task: Uuid,
        step: &str,
        result: impl Serialize,
        why: &Why,
    ) -> Result<Step, Error> {
        let completion_data = Completion { result };
        self.act(task, step, Action::CompleteManually { completed_by: &why.by, reason: &why.reason, completion_data })
            .await
    }

    async fn act<T: Serialize>(&self, task: Uuid, step: &str, action: Action<'_, T>) -> Result<Step, Error> {
        self.v1(Method::PATCH, &["tasks", &task.to_string(), "workflow_steps", step]).json(&action).send().await
    }
}
