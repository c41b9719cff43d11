//! How many free slots a node fills. It could take hundreds of steps at once, and leave idle nodes idle.

use std::collections::HashMap;
use std::time::Duration;

use stepwell_model::id::RevisionId;
use tokio::time::Instant;

/// How far a node's load may run ahead of its least loaded peer's.
const LEAD: u32 = 4;

/// Handing a step to a peer costs more than running one that takes less than this. It also sends later steps through the
/// queue, as none may overtake it, and so moves their tasks from node to node.
const QUICK_RUN: Duration = Duration::from_millis(1);
const LEAD_IN_QUICK_STEPS: u32 = 32;

/// What a run counts as at most, so that one stall is soon forgotten. A revision that is new here begins with it.
const SLOW_RUN: Duration = Duration::from_millis(10);

const MAX_REVISIONS: usize = 1024;

/// What peers have not taken by then they may never take, so after each such wait the lead doubles.
const LEAD_DOUBLES_AFTER: Duration = Duration::from_millis(25);

#[derive(Default)]
pub(super) struct Throttle {
    /// Since when steps have waited that this node had room for.
    held_back_since: Option<Instant>,
    /// Moving means.
    run_times: HashMap<RevisionId, Duration>,
}

/// What a commit does to the node's load.
#[derive(Clone, Copy, Default)]
pub(super) struct Turnover {
    /// The runs that go on after it.
    pub(super) staying: u32,
    /// Those whose claims it gives up.
    pub(super) ending: u32,
    /// Its ended runs and new tasks whose revisions' steps have been quick.
    pub(super) quick: u32,
}

impl Throttle {
    /// The most that it claims. It always replaces the runs that end, so a task's next step stays where its inputs are.
    pub(super) fn allowance(&self, turnover: Turnover, least_peer: Option<u32>, now: Instant) -> u32 {
        let Turnover { staying, ending, quick } = turnover;
        let Some(least_peer) = least_peer else { return u32::MAX };
        let room = |lead: u32| (least_peer + lead).saturating_sub(staying);
        // Only two more for each, since a quick step may be followed by a batch of slow ones.
        let for_quick_steps = room(LEAD_IN_QUICK_STEPS).min(ending + 2 * quick);
        let waits = self.held_back_since.map_or(0, |since| (now - since).div_duration_f32(LEAD_DOUBLES_AFTER) as u32);
        let extra = LEAD.saturating_mul(2_u32.saturating_pow(waits) - 1);
        room(LEAD).max(ending).max(for_quick_steps).saturating_add(extra)
    }

    pub(super) fn note_run(&mut self, revision: RevisionId, time: Duration) {
        if self.run_times.len() > MAX_REVISIONS {
            self.run_times.clear();
        }
        let mean = self.run_times.entry(revision).or_insert(SLOW_RUN);
        *mean = (*mean * 15 + time.min(SLOW_RUN)) / 16;
    }

    pub(super) fn is_quick(&self, revision: RevisionId) -> bool {
        self.run_times.get(&revision).is_some_and(|mean| *mean < QUICK_RUN)
    }

    pub(super) fn note(&mut self, has_left_steps_waiting: bool, now: Instant) {
        self.held_back_since = has_left_steps_waiting.then(|| self.held_back_since.unwrap_or(now));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slow(staying: u32, ending: u32) -> Turnover {
        Turnover { staying, ending, quick: 0 }
    }

    #[test]
    fn quick_steps_stay_where_they_are_until_they_pile_up() {
        let allowance = |staying, ending, quick| {
            Throttle::default().allowance(Turnover { staying, ending, quick }, Some(0), Instant::now())
        };
        assert_eq!([allowance(3, 0, 10), allowance(3, 6, 10), allowance(0, 1, 1)], [20, 26, 4]);
        assert_eq!([allowance(30, 0, 10), allowance(40, 6, 10)], [2, 6]);
    }

    #[test]
    fn a_revision_is_quick_only_once_nearly_all_of_its_runs_have_been() {
        let is_quick_after = |micros: &[u64], times| {
            let mut throttle = Throttle::default();
            micros
                .repeat(times)
                .into_iter()
                .for_each(|time| throttle.note_run(RevisionId(1), Duration::from_micros(time)));
            throttle.is_quick(RevisionId(1))
        };
        assert!(is_quick_after(&[100], 50));
        assert!(!is_quick_after(&[100], 0) && !is_quick_after(&[100], 10));
        assert!(!is_quick_after(&[1_000_000, 100, 100, 100], 50));
    }

    #[test]
    fn a_node_leads_its_peers_by_little_until_they_prove_to_take_nothing() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        assert_eq!(throttle.allowance(slow(100, 0), None, now), u32::MAX);
        assert_eq!([0, 3, 50].map(|staying| throttle.allowance(slow(staying, 0), Some(0), now)), [4, 1, 0]);
        assert_eq!(
            [throttle.allowance(slow(50, 7), Some(0), now), throttle.allowance(slow(50, 0), Some(60), now)],
            [7, 14]
        );

        throttle.note(true, now);
        throttle.note(true, now + LEAD_DOUBLES_AFTER);
        let after =
            |throttle: &Throttle, millis| throttle.allowance(slow(50, 0), Some(0), now + Duration::from_millis(millis));
        assert_eq!([10, 30, 60, 60_000].map(|millis| after(&throttle, millis)), [0, 4, 12, u32::MAX]);
        throttle.note(false, now);
        assert_eq!(after(&throttle, 60), 0);
    }
}
