//! What one commit carries.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use stepwell_model::durable::Append;
use stepwell_model::id::TaskId;
use stepwell_model::run::{Claim, RunEnd};
use stepwell_model::task::{Command, Event, NewTask, Refusal, RunReport};
use stepwell_store::StoreError;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Created;
use super::slots::AheadSlots;
use crate::executor::TaskData;

/// Keeps a commit short, and so the wait of everything behind it. A larger item goes alone.
pub(crate) const MAX_BYTES: usize = 8 << 20;

/// What a row counts as, whatever its payload.
const ROW_BYTES: usize = 2 << 10;

type Answer = Result<Result<Created, Refusal>, StoreError>;

/// It is committed whole.
pub(super) struct Item {
    pub(super) first: First,
    pub(super) ahead: Option<Ahead>,
}

pub(super) enum First {
    /// Under a claim.
    Run(Arc<RunReport>),
    Task(Submission),
    /// From a run that goes on, or a worker's.
    Event(TaskId, Event, oneshot::Sender<Result<Result<(), Refusal>, StoreError>>),
}

pub(super) struct Submission {
    pub(super) task: Arc<NewTask>,
    pub(super) since: Option<Timestamp>,
    pub(super) reply: oneshot::Sender<Answer>,
    pub(super) _admitted: OwnedSemaphorePermit,
}

impl Submission {
    /// A caller that has hung up needs none.
    pub(super) fn answer(self, answer: Answer) {
        _ = self.reply.send(answer);
    }
}

/// The runs that have followed from an item's first command. Dropping it loses nothing that anyone has seen.
pub(super) struct Ahead {
    ended: Vec<Arc<RunReport>>,
    /// Of those.
    pub(super) bytes: usize,
    pub(super) running: Vec<UnclaimedRun>,
    /// Lets those use the database.
    pub(super) committed: CancellationToken,
    pub(super) slots: AheadSlots,
}

pub(super) struct UnclaimedRun {
    pub(super) claim: Claim,
    pub(super) stop: DropGuard,
    /// Tells the run that it has its claim.
    pub(super) on_claim: oneshot::Sender<Arc<TaskData>>,
}

impl Ahead {
    pub(super) fn new(slots: AheadSlots, committed: CancellationToken) -> Self {
        Self { ended: Vec::new(), bytes: 0, running: Vec::new(), committed, slots }
    }

    pub(super) fn has_results(&self) -> bool {
        !self.ended.is_empty()
    }

    pub(super) fn end_run(&mut self, report: &Arc<RunReport>) {
        self.running.retain(|run| run.claim != report.claim);
        self.bytes += run_bytes(report);
        self.ended.push(report.clone());
    }
}

impl From<First> for Item {
    fn from(first: First) -> Self {
        Self { first, ahead: None }
    }
}

impl Item {
    pub(super) fn task(&self) -> TaskId {
        match &self.first {
            First::Run(run) => run.claim.step.task,
            First::Task(new) => new.task.id,
            First::Event(task, ..) => *task,
        }
    }

    pub(super) fn run(&self) -> Option<&Arc<RunReport>> {
        if let First::Run(run) = &self.first { Some(run) } else { None }
    }

    fn child(&self) -> Option<&Arc<NewTask>> {
        match &self.first {
            First::Run(run) => run.child.as_ref(),
            First::Event(_, Event::Appended(_, append), _) => append.child.as_ref(),
            First::Task(_) | First::Event(..) => None,
        }
    }

    fn command(&self) -> Command {
        match &self.first {
            First::Run(run) => Command::Apply(run.claim.step.task, Event::RunEnded(run.clone())),
            First::Task(new) => Command::Create { task: new.task.clone(), replaces: None, since: new.since },
            First::Event(task, event, _) => Command::Apply(*task, event.clone()),
        }
    }

    fn bytes(&self) -> usize {
        let first = match &self.first {
            First::Run(run) => run_bytes(run),
            First::Task(new) => task_bytes(&new.task),
            First::Event(_, Event::Appended(_, append), _) => append_bytes(append),
            First::Event(_, Event::RunEnded(run), _) => run_bytes(run),
            First::Event(..) => ROW_BYTES,
        };
        first + self.ahead.as_ref().map_or(0, |ahead| ahead.bytes)
    }
}

#[derive(Default)]
pub(super) struct CommitGroup(pub(super) Vec<Item>);

impl CommitGroup {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those whose claims the commit ends.
    pub(super) fn runs(&self) -> impl Iterator<Item = &Arc<RunReport>> {
        self.0.iter().filter_map(Item::run)
    }

    /// Those that the commit gives back.
    pub(super) fn slots(&self) -> usize {
        self.runs().count() + self.0.iter().flat_map(|item| &item.ahead).map(|ahead| ahead.slots.len()).sum::<usize>()
    }

    /// One for each item, and then one for each run that has ended ahead.
    pub(super) fn commands(&self) -> Vec<Command> {
        let ahead = self.ended_ahead().map(|run| Command::Apply(run.claim.step.task, Event::RanAhead(run.clone())));
        self.0.iter().map(Item::command).chain(ahead).collect()
    }

    fn ended_ahead(&self) -> impl Iterator<Item = &Arc<RunReport>> {
        self.0.iter().flat_map(|item| &item.ahead).flat_map(|ahead| &ahead.ended)
    }

    /// Once it is committed: the runs under way that rest on nothing which was refused.
    pub(super) fn take_unclaimed_runs(&mut self, outcomes: &[Result<(), Refusal>]) -> HashMap<Claim, UnclaimedRun> {
        let tasks = self.0.iter().map(Item::task).chain(self.ended_ahead().map(|run| run.claim.step.task));
        let refused = Vec::from_iter(tasks.zip(outcomes).filter(|(_, outcome)| outcome.is_err()).map(|(task, _)| task));
        let runs = self.0.iter_mut().flat_map(|item| &mut item.ahead).flat_map(|ahead| ahead.running.drain(..));
        runs.filter(|run| !refused.contains(&run.claim.step.task)).map(|run| (run.claim, run)).collect()
    }

    pub(super) fn stop_unclaimed_runs(&mut self) {
        self.0.iter_mut().flat_map(|item| &mut item.ahead).for_each(|ahead| ahead.running.clear());
    }

    /// Returns whether anything had run ahead.
    pub(super) fn drop_ahead(&mut self) -> bool {
        self.0.iter_mut().filter_map(|item| item.ahead.take()).count() > 0
    }

    /// All that is about one task, or about the parent that is starting it.
    pub(super) fn take_task(&mut self, task: TaskId) -> Self {
        let parent = self.0.iter().find(|item| item.child().is_some_and(|child| child.id == task));
        let task = parent.map_or(task, Item::task);
        Self(self.0.extract_if(.., |item| item.task() == task).collect())
    }

    /// The oldest runs and the oldest tasks, so that neither can crowd out the other.
    pub(super) fn take_one_commit(&mut self) -> Self {
        let (mut of_runs, mut of_tasks) = (0, 0);
        let fits = |item: &mut Item| {
            let total = if let First::Task(_) = item.first { &mut of_tasks } else { &mut of_runs };
            let is_first = *total == 0;
            *total += item.bytes();
            is_first || *total <= MAX_BYTES
        };
        Self(self.0.extract_if(.., fits).collect())
    }

    /// The later half, and the earlier.
    pub(super) fn halves(mut self) -> [Self; 2] {
        let later = self.0.split_off(self.len() / 2);
        [Self(later), self]
    }
}

pub(crate) fn task_bytes(task: &NewTask) -> usize {
    task.request.context.as_str().len() + ROW_BYTES * (1 + task.revision.template.steps.len())
}

fn append_bytes(append: &Append) -> usize {
    ROW_BYTES + append.bytes() + append.child.as_deref().map_or(0, task_bytes)
}

fn run_bytes(RunReport { end, branching, child, logs, recording, events, append, .. }: &RunReport) -> usize {
    let success = if let RunEnd::Succeeded(success) = end { Some(success) } else { None };
    let error = if let RunEnd::Failed(error) = end { Some(error) } else { None };
    let workers = branching.batches.iter().flat_map(|batch| &batch.workers);
    let payloads = (success.map(|success| &success.result).into_iter())
        .chain(success.and_then(|success| success.metadata.as_ref()))
        .chain(error.and_then(|error| error.context.as_ref()))
        .chain(recording)
        .chain(workers.map(|(_, inputs)| inputs))
        .chain(events.iter().flat_map(|(_, event)| [&event.payload, &event.metadata.custom]));
    let texts = (logs.iter().map(|line| &line.message))
        .chain(error.map(|error| &error.message))
        .chain(error.and_then(|error| error.backtrace.as_ref()));
    let lengths = payloads.map(|json| json.as_str().len()).chain(texts.map(String::len));
    ROW_BYTES * (1 + events.len())
        + lengths.sum::<usize>()
        + append.as_deref().map_or(0, append_bytes)
        + child.as_deref().map_or(0, task_bytes)
}

#[cfg(test)]
mod tests {
    use stepwell_model::id::StepId;
    use stepwell_model::json::Json;
    use stepwell_model::run::{HostError, StepError};

    use super::*;

    #[test]
    fn the_details_of_errors_count_towards_a_commits_size() {
        let claim = Claim { step: StepId { task: TaskId(uuid::Uuid::nil()), position: 0 }, run: 1, attempt: 1 };
        let context = Json::of(&"x".repeat(3 << 20)).ok();
        let failed = || RunEnd::from(StepError { context: context.clone(), ..StepError::new(HostError::Trap, "") });
        let runs = (0..5).map(|_| First::Run(RunReport::new(claim, failed(), 0.0).into()).into());
        let mut waiting = CommitGroup(runs.collect());
        assert_eq!([(); 3].map(|()| waiting.take_one_commit().len()), [2, 2, 1]);
    }
}
