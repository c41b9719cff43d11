//! Runs one claimed step, and reports how the run ended. It changes no state: the scheduler commits the report.
//!
//! `evaluation.rs` finds what a step with expressions is to do. `handler.rs` then runs it in a sandbox, or `builtin.rs` gives
//! the result of a wait. For a worker, `assignment.rs` makes its call, and `remote.rs` a report of its answer.

mod ancestors;
mod assignment;
mod builtin;
mod children;
mod evaluation;
mod handler;
mod host;
mod publish;
pub(crate) mod remote;
mod so_far;
mod subscriber;
mod task;
mod task_host;
mod variables;

use std::borrow::Cow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ancestors::Ancestors;
pub use assignment::{Assignment, WorkerCall};
use evaluation::Work;
use futures_util::FutureExt;
use jiff::Timestamp;
pub(crate) use publish::{Ended, Subject};
use stepwell_model::id::{Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError};
use stepwell_model::task::RunReport;
use stepwell_model::template::{Step, StepKind, Wait};
use stepwell_sandbox::Sandbox;
use stepwell_store::{OwnRow, Store, StoreError, TaskInputs};
use task::Inputs;
pub(crate) use task::{CommitSignals, TaskData};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::catalog::Catalog;
use crate::components::Components;
use crate::error::no_task;
use crate::factory::TaskFactory;
use crate::followers::Followers;
use crate::lifecycle::Shutdown;
use crate::scheduler::Inbox;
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
    pub(crate) scheduler: Inbox,
    pub(crate) followers: Followers,
    /// These two make children.
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) factory: TaskFactory,
    /// Every slot is taken and steps are waiting, so a long run gives way at its next checkpoint.
    pub(crate) crowded: AtomicBool,
}

/// A step that this node is to run, with its row.
struct Claimed<'a> {
    task: &'a Arc<TaskData>,
    inputs: &'a Inputs,
    claim: Claim,
    row: OwnRow,
}

impl Claimed<'_> {
    fn revision(&self) -> &Arc<Revision> {
        &self.inputs.info.revision
    }

    /// The template's step that it is, or is a worker or an instance of.
    fn declared(&self) -> Position {
        self.row.worker.as_ref().map_or(self.claim.step.position, |worker| worker.of)
    }

    fn step(&self) -> &Step {
        self.revision().step(self.declared())
    }

    fn name(&self) -> Cow<'_, str> {
        self.step().name_of(self.row.worker.as_ref())
    }

    fn step_uuid(&self) -> Uuid {
        self.inputs.step_uuid(self.claim.step)
    }

    fn place(&self) -> Ancestors {
        let instance = self.row.worker.as_ref().filter(|_| self.step().control.is_repeated);
        Ancestors::new(self, self.declared(), instance.map(|own| own.batch_id.clone()))
    }

    /// For a batchable step or a worker.
    fn batch_inputs(&self) -> Option<Json> {
        let of_worker = self.row.inputs.clone().filter(|_| self.step().kind == StepKind::BatchWorker);
        of_worker.or_else(|| self.revision().planner_inputs(self.declared()))
    }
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
        let found = stop.run_until_cancelled(self.find_work(task, claim)).await.ok_or(RunEnd::Released)?;
        let (claimed, work) = found.map_err(unavailable)?;
        match (work, &claimed.step().wait) {
            (Work::Call { context }, None) => self.run_handler(&claimed, &context, stop).await,
            (Work::Call { context }, Some(wait)) => stop
                .run_until_cancelled(Box::pin(self.run_builtin(&claimed, wait, context)))
                .await
                .ok_or(RunEnd::Released)?,
            (Work::Send(request), _) => Ok(Box::pin(self.send(&claimed, request, stop)).await),
            (Work::Prepared(preparation), _) => Ok(RunReport::prepared(claim, preparation)),
            (Work::Ended(end), _) => Ok(Box::pin(self.report(&claimed, end, None, Timestamp::now())).await),
        }
    }

    async fn find_work<'a>(&self, task: &'a Arc<TaskData>, claim: Claim) -> Result<(Claimed<'a>, Work), EngineError> {
        let inputs = self.inputs(task, claim.step.task).await?;
        let is_as_created = |step: &Step| {
            claim.run == 1 || !(step.kind.is_container() || step.needs_preparation() || step.control.when.is_some())
        };
        let row = match inputs.info.revision.template.steps.get(claim.step.position as usize) {
            Some(step) if is_as_created(step) => OwnRow::default(),
            _ => self.read(task, move |store| async move { store.own_row(claim.step).await }).await?,
        };
        let claimed = Claimed { task, inputs, claim, row };
        let step = claimed.step();
        let is_plain = step.control.is_empty() && !step.kind.is_container() && !step.needs_preparation();
        let work = match &step.wait {
            None | Some(Wait::SleepSeconds(_) | Wait::SleepUntil(_) | Wait::Signal { .. }) if is_plain => {
                Work::Call { context: inputs.context.clone() }
            }
            _ => Box::pin(self.work(&claimed)).await?,
        };
        Ok((claimed, work))
    }

    /// The context and the inputs that a run was given, which its recording leaves out. Expressions give the same each time.
    pub(crate) async fn given_to(&self, claim: Claim) -> Result<(Json, Option<Json>), EngineError> {
        let task = Arc::default();
        match self.find_work(&task, claim).await? {
            (claimed, Work::Call { context }) => Ok((context, claimed.batch_inputs())),
            (claimed, Work::Send(request)) => Ok((claimed.inputs.context.clone(), Json::of(&request).ok())),
            _ => Err(EngineError::Conflict("the step's expressions no longer give what they did; see `[vars]`".into())),
        }
    }

    async fn inputs<'a>(&self, task: &'a TaskData, id: TaskId) -> Result<&'a Inputs, EngineError> {
        let load = async || {
            let stored = self.read(task, move |store| async move { store.task_inputs(id).await }).await?;
            let TaskInputs { info, context, overrides, cause, reruns } = stored.ok_or_else(|| no_task(id))?;
            task.overrides.lock().extend(overrides);
            Ok(Inputs { info, context, cause, reruns })
        };
        task.inputs.get_or_try_init(load).await
    }

    /// Asks the store for a run, again and again while the database is away.
    async fn read<T, F>(&self, task: &TaskData, ask: impl Fn(Store) -> F) -> Result<T, EngineError>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, StoreError>> + Send + 'static,
    {
        // Boxed, as most runs read nothing, and this would be much of each one's future.
        Box::pin(async {
            task.until_committed().await;
            self.threads.retry(|| ask(self.store.clone()).map(|answer| answer.map_err(EngineError::from))).await
        })
        .await
    }

    /// The operator may have taken a grant back since the template was registered.
    fn check_grants(&self, namespace: &str, step: &Step) -> Result<(), Box<StepError>> {
        let granted = step
            .capabilities
            .iter()
            .try_for_each(|asked| self.settings.reloadable().access.grants.check(namespace, &asked));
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
    if let EngineError::TooLarge(why) = error {
        return StepError::new(HostError::InvalidResult, why).into();
    }
    StepError::new(HostError::NodeFault, format!("this node could not serve the step: {error}")).into()
}
