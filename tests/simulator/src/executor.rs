//! What a run reports. A handler does as the history says, and a built-in step as the engine's executor would.

use std::sync::Arc;

use stepwell_model::branching::{Cursor, Next, Plan};
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::state::TaskState;
use stepwell_model::task::{Command, Event, NewTask, RunReport};
use stepwell_model::template::{StepKind, Wait};

use crate::database::StoredTask;
use crate::history::{RunOutcome, Submission, TaskNumber};
use crate::world::World;

const BATCH_SIZES: [u8; 8] = [0, 1, 2, 3, 3, 4, 4, 5];

pub(crate) fn command(report: RunReport) -> Command {
    Command::Apply(report.claim.step.task, Event::RunEnded(report.into()))
}

impl World<'_> {
    pub(crate) fn report(
        &self,
        node: usize,
        claim: Claim,
        outcome: RunOutcome,
        choice: u8,
        child: TaskNumber,
    ) -> Option<RunReport> {
        let task = self.database.task(claim.step.task)?;
        let Some(stored) = task.steps.get(claim.step.position as usize) else {
            // A rerun has dropped its row.
            return Some(RunReport::new(claim, RunEnd::Released, 0.5));
        };
        let declared = task.declared(claim.step.position);
        let revision = &task.info.revision;
        let step = revision.step(declared);
        // No two runs of a step give the same result.
        let result = Json::of(&claim.run).ok()?;
        let success =
            RunEnd::Succeeded(Success { result, metadata: None, next: next_after(revision, declared, choice) });
        let error = |kind| RunEnd::from(StepError::new(kind, ""));

        let limits = &self.catalog.workflows[task.template()].limits;
        let evaluated = task.evaluate(claim, choice, limits);
        let is_cut_off = step.is_at_most_once() && !task.is_unprepared(claim.step.position);

        let mut new_child = None;
        let end = match (outcome, &step.wait) {
            (RunOutcome::Suspend | RunOutcome::Release, _) if is_cut_off => StepError::cut_off().into(),
            (RunOutcome::Release, _) => RunEnd::Released,
            (RunOutcome::FailForNow, _) => error(HostError::NodeFault),
            (RunOutcome::FailForGood, _) if evaluated.is_some() => error(HostError::ExpressionError),
            _ if evaluated.is_some() => return evaluated,
            (RunOutcome::FailForGood, None) => error(HostError::Trap),
            (RunOutcome::Suspend, None) => RunEnd::Suspended,
            (_, Some(Wait::Signal { default: None, .. })) if stored.signal.is_none() => error(HostError::SignalTimeout),
            (_, Some(Wait::Task { template, retry, .. })) => {
                match stored.instance.child.and_then(|id| self.database.task(id)) {
                    Some(child) if has_result(child) => success,
                    Some(child) => {
                        let retryable = retry.is_some() && child.head.state == TaskState::Error;
                        StepError { retryable, ..StepError::new(HostError::ChildFailed, "") }.into()
                    }
                    None => {
                        new_child = Some(self.child(node, claim, &template.name, choice, child)?);
                        RunEnd::Suspended
                    }
                }
            }
            _ => success,
        };
        let (end, branching) = revision.judge(declared, end, limits);
        let awaited = self.database.awaited(claim.step, choice).filter(|_| step.is_durable && end == RunEnd::Suspended);
        Some(RunReport {
            branching,
            child: new_child,
            awaited,
            ..RunReport::new(claim, end, f64::from(choice) / 256.0)
        })
    }
    pub(crate) fn child(
        &self,
        node: usize,
        claim: Claim,
        name: &str,
        choice: u8,
        task: TaskNumber,
    ) -> Option<Arc<NewTask>> {
        let parent = self.database.task(claim.step.task)?;
        let submission = Submission {
            task,
            template: self.catalog.workflows.iter().position(|workflow| workflow.revision.template.name == name)?,
            key: self.catalog.key_of(parent),
            // Now and then one that a client may have taken.
            identity: (choice >= 224).then_some(0),
            priority: parent.request.request.priority,
            ..Submission::default()
        };
        self.new_task(node, submission, Some(claim.step))
    }
}

pub(crate) fn has_result(task: &StoredTask) -> bool {
    matches!(task.head.state, TaskState::Complete | TaskState::ResolvedManually)
}

/// The route or the plan that `choice` stands for.
pub(crate) fn next_after(revision: &Revision, declared: Position, choice: u8) -> Next {
    let dependents = revision.graph.dependents(declared).iter().copied();
    let dependents = dependents.filter(|&later| revision.step(later).undoes.is_none());
    let name = |later| revision.local_name(later).to_owned();
    match revision.step(declared).kind {
        StepKind::Decision => {
            let chosen = dependents.enumerate().filter(|(at, _)| choice >> (at % 8) & 1 == 1);
            Next::Route(chosen.map(|(_, branch)| name(branch)).collect())
        }
        StepKind::Batchable => {
            let candidates = dependents.filter(|&later| revision.step(later).kind == StepKind::BatchWorker);
            let worker_template = candidates.cycle().nth(usize::from(choice & 1)).map(name);
            let workers = BATCH_SIZES[usize::from(choice >> 1) % BATCH_SIZES.len()];
            let edge = Json::empty_object();
            let cursor = |id: u8| Cursor {
                batch_id: id.to_string(),
                start_cursor: edge.clone(),
                end_cursor: edge.clone(),
                batch_size: 0,
            };
            Next::Batches(Plan { worker_template, cursors: (0..workers).map(cursor).collect() })
        }
        _ => Next::Dependents,
    }
}
