//! Shortens a lone task's way, where waking a thread takes longer than a light step does, and a commit longer still.

use std::time::Duration;

use stepwell_model::run::Claim;
use stepwell_model::task::RunReport;

use super::CommitGroup;

/// A commit that claims more than this is a busy node's, which gains more from its threads and its next commit.
const FEW: usize = 4;

const BEGIN_HERE_FOR: Duration = Duration::from_micros(500);

/// The longest that a commit waits for runs that began with its own. The timer may round it up to twice this.
pub(super) const COMPANION_TIMEOUT: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(super) struct Pace {
    /// A moving mean of runs' times, each counted up to [`BEGIN_HERE_FOR`].
    usual_run: Duration,
    /// What the last commit claimed, if that was few.
    together: Vec<Claim>,
}

impl Pace {
    pub(super) fn note_ended(&mut self, run: &RunReport) {
        self.usual_run = (self.usual_run * 3 + run.usage.unwrap_or_default().time.min(BEGIN_HERE_FOR)) / 4;
    }

    pub(super) fn note_claimed(&mut self, claimed: &[Claim]) {
        self.together.clear();
        self.together.extend(if claimed.len() <= FEW { claimed } else { &[] });
    }

    /// The scheduler begins the last of a few runs itself, and as many more as recent runs say will take a moment at most.
    pub(super) fn begins_here(&self, later_runs: u32, since_commit: Duration) -> bool {
        let is_quick = later_runs == 0 || self.usual_run * (later_runs + 1) < BEGIN_HERE_FOR;
        let are_few = !self.together.is_empty();
        are_few && is_quick && since_commit < BEGIN_HERE_FOR
    }

    /// Whether `waiting` is only part of the runs that began together. The others would just miss its commit, and wait it out.
    pub(super) fn awaits_more(&self, waiting: &CommitGroup) -> bool {
        (1..self.together.len()).contains(&waiting.len())
            && waiting.0.iter().all(|item| item.run().is_some_and(|run| self.together.contains(&run.claim)))
    }
}

#[cfg(test)]
mod tests {
    use stepwell_model::id::{StepId, TaskId};
    use stepwell_model::run::RunEnd;

    use super::super::group::First;
    use super::*;

    fn claim(position: u32) -> Claim {
        Claim { step: StepId { task: TaskId(uuid::Uuid::nil()), position }, run: 1, attempt: 1 }
    }

    fn awaits_more(claimed: u32, ended: &[u32]) -> bool {
        let mut pace = Pace::default();
        pace.note_claimed(&Vec::from_iter((0..claimed).map(claim)));
        let run = |position| First::Run(RunReport::new(claim(position), RunEnd::Released, 0.0).into());
        pace.awaits_more(&CommitGroup(ended.iter().map(|&position| run(position).into()).collect()))
    }

    #[test]
    fn a_commit_waits_only_for_the_rest_of_a_few_runs_that_began_together() {
        assert!(awaits_more(2, &[1]) && awaits_more(4, &[0, 1, 3]));
        assert!(!awaits_more(1, &[0]) && !awaits_more(2, &[0, 1]), "none is left");
        assert!(!awaits_more(2, &[]), "none has ended");
        assert!(!awaits_more(4, &[0, 9]), "an earlier run would be held up");
        assert!(!awaits_more(5, &[0]), "the node is busy");
    }
}
