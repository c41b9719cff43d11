//! What one commit carries.

use jiff::Timestamp;
use stepwell_model::id::Position;
use stepwell_store::{EndedRun, NewTask, StoreError};
use tokio::sync::{OwnedSemaphorePermit, oneshot};

/// Keeps a commit short, and so the wait of everything behind it. A larger item goes alone.
const MOST_BYTES: usize = 8 << 20;

/// What a row counts as, whatever its payload.
const ROW_BYTES: usize = 2 << 10;

pub(crate) struct Submission {
    pub(crate) task: NewTask,
    pub(crate) reply: oneshot::Sender<Result<(NewTask, Created), StoreError>>,
    /// A child needs none, as its step holds a slot.
    pub(crate) _admitted: Option<OwnedSemaphorePermit>,
}

pub(crate) enum Created {
    /// With the steps that the same commit claimed.
    At(Timestamp, Vec<Position>),
    Duplicate,
    Outdated,
}

/// A caller that has hung up needs no answer, so both ignore a closed channel.
impl Submission {
    pub(super) fn answer(self, created: Created) {
        _ = self.reply.send(Ok((self.task, created)));
    }

    pub(super) fn fail(self, error: &StoreError) {
        _ = self.reply.send(Err(error.clone()));
    }
}

#[derive(Default)]
pub(super) struct Batch {
    pub(super) runs: Vec<EndedRun>,
    pub(super) tasks: Vec<Submission>,
}

impl Batch {
    pub(super) fn len(&self) -> usize {
        self.runs.len() + self.tasks.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The oldest of each kind, so that neither can crowd out the other.
    pub(super) fn take_one_commit(&mut self) -> Self {
        let task_bytes = |Submission { task, .. }: &Submission| {
            task.request.context.as_str().len() + ROW_BYTES * (1 + task.revision.template.steps.len())
        };
        Self { runs: take_oldest(&mut self.runs, run_bytes), tasks: take_oldest(&mut self.tasks, task_bytes) }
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

fn run_bytes(EndedRun { verdict, steering, logs, recording, events, .. }: &EndedRun) -> usize {
    let (success, error) = (verdict.success.as_ref(), verdict.error.as_deref());
    let workers = steering.iter().flat_map(|steering| &steering.batches).flat_map(|batch| &batch.workers);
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
    ROW_BYTES * (1 + events.len()) + lengths.sum::<usize>()
}

fn take_oldest<T>(items: &mut Vec<T>, bytes: impl Fn(&T) -> usize) -> Vec<T> {
    let mut total = 0;
    let fits = |item: &&T| {
        let is_first = total == 0;
        total += bytes(item);
        is_first || total <= MOST_BYTES
    };
    let rest = items.split_off(items.iter().take_while(fits).count());
    std::mem::replace(items, rest)
}

#[cfg(test)]
mod tests {
    use stepwell_model::id::{StepId, TaskId};
    use stepwell_model::json::Json;
    use stepwell_model::run::{Claim, HostError, RunEnd, StepError};

    use super::*;
    use crate::runner::ended_without_running;

    #[test]
    fn the_details_of_errors_count_towards_a_commits_size() {
        let claim = Claim { step: StepId { task: TaskId(uuid::Uuid::nil()), position: 0 }, run: 1, attempt: 1 };
        let context = Json::of(&"x".repeat(3 << 20)).ok();
        let failed = || RunEnd::from(StepError { context: context.clone(), ..StepError::new(HostError::Trap, "") });
        let runs = Vec::from_iter((0..5).map(|_| ended_without_running(claim, failed())));
        let mut waiting = Batch { runs, tasks: Vec::new() };
        assert_eq!([(); 3].map(|()| waiting.take_one_commit().len()), [2, 2, 1]);
    }
}
