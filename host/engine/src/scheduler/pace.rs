//! When to commit and where to begin runs, where waking a thread takes longer than a light step does, and a commit longer still.

use std::collections::HashSet;
use std::time::Duration;

use stepwell_model::run::Claim;
use stepwell_model::task::RunReport;
use tokio::time::Instant;

use super::CommitGroup;

/// A commit that claims more than this is a busy node's, which gains more from its threads and its next commit.
const FEW: usize = 4;

/// Setting a commit up costs PostgreSQL as much as some ten of its steps do, so waiting for more than this gains little.
const FULL_COMMIT: usize = 16;

const BEGIN_HERE_FOR: Duration = Duration::from_micros(500);

/// While runs usually take less, those under way are expected at any moment.
const QUICK_RUN: Duration = Duration::from_micros(400);

/// Companions get as long as their commit took, which is what missing the next would cost them, within these bounds.
const MIN_COMPANION_WAIT: Duration = Duration::from_millis(1);
const MAX_COMPANION_WAIT: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct Pace {
    /// A moving mean of runs' times, each counted up to [`BEGIN_HERE_FOR`].
    usual_run: Duration,
    /// What the last commit claimed.
    companions: HashSet<Claim>,
    companions_due: Option<Instant>,
}

impl Pace {
    pub(super) fn note_ended(&mut self, run: &RunReport) {
        self.usual_run = (self.usual_run * 3 + run.usage.unwrap_or_default().time.min(BEGIN_HERE_FOR)) / 4;
    }

    pub(super) fn note_claimed(&mut self, claimed: &[Claim], commit_time: Duration) {
        self.companions.clear();
        self.companions.extend(claimed);
        self.companions_due = Some(Instant::now() + commit_time.clamp(MIN_COMPANION_WAIT, MAX_COMPANION_WAIT));
    }

    /// The scheduler begins the last of a few runs itself, and as many more as recent runs say will take a moment at most.
    pub(super) fn begins_here(&self, later_runs: u32, since_commit: Duration) -> bool {
        let is_quick = later_runs == 0 || self.usual_run * (later_runs + 1) < BEGIN_HERE_FOR;
        self.companions.len() <= FEW && is_quick && since_commit < BEGIN_HERE_FOR
    }

    /// Until when the commit of `waiting`, which could have begun at `since`, should wait for runs that would just miss it.
    /// Without that, each of several nodes commits its steps nearly one by one.
    pub(super) fn awaits_more(&self, waiting: &CommitGroup, since: Instant) -> Option<Instant> {
        if !(1..FULL_COMMIT).contains(&waiting.len()) {
            return None;
        }
        let ended = waiting.runs().filter(|run| self.companions.contains(&run.claim)).count();
        let holds_up_no_other = ended == waiting.len() && self.companions.len() <= FEW;
        let for_few = holds_up_no_other.then(|| since + MIN_COMPANION_WAIT);
        let for_quick = self.companions_due.filter(|_| self.usual_run < QUICK_RUN);
        for_few.max(for_quick).filter(|_| ended < self.companions.len())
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

    fn awaits_more(usual_run: Duration, claimed: u32, ended: impl IntoIterator<Item = u32>) -> bool {
        let mut pace = Pace { usual_run, ..Pace::default() };
        pace.note_claimed(&Vec::from_iter((0..claimed).map(claim)), Duration::ZERO);
        let run = |position| First::Run(RunReport::new(claim(position), RunEnd::Released, 0.0).into());
        let waiting = CommitGroup(ended.into_iter().map(|position| run(position).into()).collect());
        let first_ended = Instant::now() + usual_run * 100;
        pace.awaits_more(&waiting, first_ended).is_some_and(|until| usual_run.is_zero() || until > first_ended)
    }

    #[test]
    fn among_slow_runs_a_commit_waits_only_for_the_rest_of_a_few_that_began_together() {
        let awaits_more = |claimed, ended: &[u32]| awaits_more(QUICK_RUN, claimed, ended.to_vec());
        assert!(awaits_more(2, &[1]) && awaits_more(4, &[0, 1, 3]));
        assert!(!awaits_more(1, &[0]) && !awaits_more(2, &[0, 1]), "none is left");
        assert!(!awaits_more(2, &[]), "none has ended");
        assert!(!awaits_more(4, &[0, 9]), "an earlier run would be held up");
        assert!(!awaits_more(5, &[0]), "the node is busy");
    }

    #[test]
    fn among_quick_runs_a_commit_waits_until_it_is_full_or_none_is_left() {
        assert!(awaits_more(Duration::ZERO, 40, 0..15) && awaits_more(Duration::ZERO, 1, [9]));
        assert!(!awaits_more(Duration::ZERO, 40, 0..16) && !awaits_more(Duration::ZERO, 8, 0..9));
    }
}
