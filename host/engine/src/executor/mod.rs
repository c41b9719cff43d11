//! Runs one claimed step, and reports how the run ended. It changes no state: the scheduler commits the report.
//!
//! There is a file for each way of running a step: `handler.rs` in a sandbox, and `builtin.rs` for those with no handler.

mod ancestors;
mod builtin;
mod handler;
mod host;
mod publish;
mod subscriber;
mod task;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use futures_util::FutureExt;
pub(crate) use publish::{Ended, Subject};
use stepwell_model::id::{Position, TaskId};
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError};
use stepwell_model::task::RunReport;
use stepwell_model::template::Step;
use stepwell_sandbox::Sandbox;
use stepwell_store::{Store, StoreError, TaskInputs};
use task::Inputs;
pub(crate) use task::{CommitSignals, TaskData};
use tokio_util::sync::CancellationToken;

use crate::catalog::Catalog;
use crate::components::Components;
use crate::error::no_task;
use crate::factory::TaskFactory;
use crate::lifecycle::Shutdown;
use crate::serving::Serving;
use crate::telemetry::Telemetry;
use crate::threads::Threads;
use crate::{EngineError, Settings};

pub(crate) struct Executor {
    pub(crate) settings: Arc<Settings>,
    pub(crate) store: Store,
    pub(crate) sandbox: Arc<Sandbox>,
    pub(crate) components: Components,
    pub(crate) threads: Arc<Threads>,
    pub(crate) serving: Serving,
    pub(crate) telemetry: Arc<Telemetry>,
    pub(crate) shutdown: Shutdown,
    /// These two make children.
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) factory: TaskFactory,
    /// Every slot is taken and steps are waiting, so a long run gives way at its next checkpoint.
    pub(crate) crowded: AtomicBool,
}

impl Executor {
    /// Always gives a report, because a claim that is never settled would hold its step for ever.
    pub(crate) async fn run(
        self: &Arc<Self>,
        task: &Arc<TaskData>,
        claim: Claim,
        stop: &CancellationToken,
    ) -> RunReport {
        let end = match AssertUnwindSafe(self.try_run(task, claim, stop)).catch_unwind().await {
            Ok(Ok(report)) => return report,
            Ok(Err(end)) => end,
            Err(_) => StepError::new(HostError::Trap, "Stepwell itself failed in this run; see the node's log").into(),
        };
        RunReport::new(claim, end, fastrand::f64())
    }

    async fn try_run(
        self: &Arc<Self>,
        task: &Arc<TaskData>,
        claim: Claim,
        stop: &CancellationToken,
    ) -> Result<RunReport, RunEnd> {
        let inputs = stop.run_until_cancelled(self.inputs(task, claim.step.task)).await.ok_or(RunEnd::Released)?;
        let inputs = inputs.map_err(unavailable)?;
        match inputs.info.revision.template.steps.get(claim.step.position as usize).and_then(|step| step.wait.as_ref())
        {
            Some(wait) => stop
                .run_until_cancelled(Box::pin(self.run_builtin(inputs, claim, wait)))
                .await
                .ok_or(RunEnd::Released)?,
            None => self.run_handler(task, inputs, claim, stop).await,
        }
    }

    async fn inputs<'a>(&self, task: &'a TaskData, id: TaskId) -> Result<&'a Inputs, EngineError> {
        let load = async || {
            let stored = self.read(task, move |store| async move { store.task_inputs(id).await }).await?;
            let TaskInputs { info, context, overrides } = stored.ok_or_else(|| no_task(id))?;
            task.overrides.lock().extend(overrides);
            Ok(Inputs { info, context })
        };
        task.inputs.get_or_try_init(load).await
    }

    /// Asks the store for a run, again and again while the database is away.
    async fn read<T, F>(&self, task: &TaskData, ask: impl Fn(Store) -> F) -> Result<T, EngineError>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, StoreError>> + Send + 'static,
    {
        task.until_committed().await;
        self.threads.retry(|| ask(self.store.clone()).map(|answer| answer.map_err(EngineError::from))).await
    }

    /// The operator may have taken a grant back since the template was registered.
    fn check_grants(&self, namespace: &str, step: &Step) -> Result<(), Box<StepError>> {
        let granted =
            step.capabilities.iter().try_for_each(|asked| self.settings.access.grants.check(namespace, &asked));
        granted.map_err(|why| StepError::new(HostError::CapabilityDenied, why).into())
    }
}

/// A run may have its first time slice on the scheduler's thread, which a slow schema must not hold up.
async fn leave_scheduler_for_checks(revision: &Revision, step: Position) {
    if revision.has_schemas(step) {
        tokio::task::yield_now().await;
    }
}

fn unavailable(error: EngineError) -> RunEnd {
    if let EngineError::Local(_) = error {
        // No guest was entered, so another node takes the step at no cost.
        return RunEnd::Released;
    }
    StepError::new(HostError::NodeFault, format!("this node could not serve the step: {error}")).into()
}
