//! What one commit carries.

use std::sync::Arc;

use stepwell_model::id::TaskId;
use stepwell_model::run::RunEnd;
use stepwell_model::task::{Command, Event, NewTask, Refusal, RunReport};
use stepwell_store::StoreError;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::Created;

/// Keeps a commit short, and so the wait of everything behind it. A larger item goes alone.
const MAX_BYTES: usize = 8 << 20;

/// What a row counts as, whatever its payload.
const ROW_BYTES: usize = 2 << 10;

type Answer = Result<Result<Created, Refusal>, StoreError>;

pub(super) struct Submission {
    pub(super) task: Arc<NewTask>,
    pub(super) reply: oneshot::Sender<Answer>,
    pub(super) _admitted: OwnedSemaphorePermit,
}

impl Submission {
    /// A caller that has hung up needs none.
    pub(super) fn answer(self, answer: Answer) {
        _ = self.reply.send(answer);
    }
}

#[derive(Default)]
pub(super) struct CommitGroup {
    pub(super) runs: Vec<Arc<RunReport>>,
    pub(super) tasks: Vec<Submission>,
}

impl CommitGroup {
    pub(super) fn len(&self) -> usize {
        self.runs.len() + self.tasks.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The runs, and then the new tasks.
    pub(super) fn commands(&self) -> Vec<Command> {
        let runs = self.runs.iter().map(|run| Command::Apply(run.claim.step.task, Event::RunEnded(run.clone())));
        runs.chain(self.tasks.iter().map(|new| Command::Create { task: new.task.clone(), replaces: None })).collect()
    }

    pub(super) fn first_task(&self) -> Option<TaskId> {
        self.runs.first().map(|run| run.claim.step.task).or(self.tasks.first().map(|new| new.task.id))
    }

    /// All that is about one task, or about the parent that is starting it.
    pub(super) fn take_task(&mut self, task: TaskId) -> Self {
        let parent = self.runs.iter().find(|run| run.child.as_ref().is_some_and(|child| child.id == task));
        let task = parent.map_or(task, |run| run.claim.step.task);
        Self {
            runs: self.runs.extract_if(.., |run| run.claim.step.task == task).collect(),
            tasks: self.tasks.extract_if(.., |new| new.task.id == task).collect(),
        }
    }

    /// Each as a group of its own.
    pub(super) fn items(self) -> impl Iterator<Item = Self> {
        let runs = self.runs.into_iter().map(|run| Self { runs: vec![run], tasks: Vec::new() });
        runs.chain(self.tasks.into_iter().map(|new| Self { runs: Vec::new(), tasks: vec![new] }))
    }

    /// The oldest of each kind, so that neither can crowd out the other.
    pub(super) fn take_one_commit(&mut self) -> Self {
        Self {
            runs: take_oldest(&mut self.runs, |run| run_bytes(run)),
            tasks: take_oldest(&mut self.tasks, |new| task_bytes(&new.task)),
        }
    }

    /// Each is smaller than the whole, if that has two items or more.
    pub(super) fn halves(mut self) -> [Self; 2] {
        let other = match (self.runs.len(), self.tasks.len()) {
            (0, tasks) => Self { runs: Vec::new(), tasks: self.tasks.split_off(tasks / 2) },
            (runs, 0) => Self { runs: self.runs.split_off(runs / 2), tasks: Vec::new() },
            _ => Self { runs: Vec::new(), tasks: std::mem::take(&mut self.tasks) },
        };
        [other, self]
    }
}

fn task_bytes(task: &NewTask) -> usize {
    task.request.context.as_str().len() + ROW_BYTES * (1 + task.revision.template.steps.len())
}

fn run_bytes(RunReport { end, branching, child, logs, recording, events, .. }: &RunReport) -> usize {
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
    ROW_BYTES * (1 + events.len()) + lengths.sum::<usize>() + child.as_deref().map_or(0, task_bytes)
}

fn take_oldest<T>(items: &mut Vec<T>, bytes: impl Fn(&T) -> usize) -> Vec<T> {
    let mut total = 0;
    let fits = |item: &&T| {
        let is_first = total == 0;
        total += bytes(item);
        is_first || total <= MAX_BYTES
    };
    let rest = items.split_off(items.iter().take_while(fits).count());
    std::mem::replace(items, rest)
}

#[cfg(test)]
mod tests {
    use stepwell_model::id::StepId;
    use stepwell_model::json::Json;
    use stepwell_model::run::{Claim, HostError, StepError};

    use super::*;

    #[test]
    fn the_details_of_errors_count_towards_a_commits_size() {
        let claim = Claim { step: StepId { task: TaskId(uuid::Uuid::nil()), position: 0 }, run: 1, attempt: 1 };
        let context = Json::of(&"x".repeat(3 << 20)).ok();
        let failed = || RunEnd::from(StepError { context: context.clone(), ..StepError::new(HostError::Trap, "") });
        let runs = Vec::from_iter((0..5).map(|_| RunReport::new(claim, failed(), 0.0).into()));
        let mut waiting = CommitGroup { runs, tasks: Vec::new() };
        assert_eq!([(); 3].map(|()| waiting.take_one_commit().len()), [2, 2, 1]);
    }
}
