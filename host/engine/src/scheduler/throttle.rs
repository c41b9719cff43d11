//! How many free slots a node fills. It could take hundreds of steps at once, and leave idle nodes idle.

use std::time::Duration;

use tokio::time::Instant;

/// How far a node's load may run ahead of its least loaded peer's.
const LEAD: u32 = 4;

/// What peers have not taken by then they may never take, so after each such wait the lead doubles.
const LEAD_DOUBLES_AFTER: Duration = Duration::from_millis(25);

#[derive(Default)]
pub(super) struct Throttle {
    /// Since when steps have waited that this node had room for.
    held_back_since: Option<Instant>,
}

impl Throttle {
    /// The most that it claims, with `staying` runs going on and `ending` ones making room. It always replaces those, so
    /// a task's next step stays where its inputs are.
    pub(super) fn allowance(&self, staying: u32, ending: u32, least_peer: Option<u32>, now: Instant) -> u32 {
        let Some(least_peer) = least_peer else { return u32::MAX };
        let waits = self.held_back_since.map_or(0, |since| (now - since).div_duration_f32(LEAD_DOUBLES_AFTER) as u32);
        let extra = LEAD.saturating_mul(2_u32.saturating_pow(waits) - 1);
        (least_peer + LEAD).saturating_sub(staying).max(ending).saturating_add(extra)
    }

    pub(super) fn note(&mut self, has_left_steps_waiting: bool, now: Instant) {
        self.held_back_since = has_left_steps_waiting.then(|| self.held_back_since.unwrap_or(now));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_leads_its_peers_by_little_until_they_prove_to_take_nothing() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        assert_eq!(throttle.allowance(100, 0, None, now), u32::MAX);
        assert_eq!([0, 3, 50].map(|staying| throttle.allowance(staying, 0, Some(0), now)), [4, 1, 0]);
        assert_eq!([throttle.allowance(50, 7, Some(0), now), throttle.allowance(50, 0, Some(60), now)], [7, 14]);

        throttle.note(true, now);
        throttle.note(true, now + LEAD_DOUBLES_AFTER);
        let after =
            |throttle: &Throttle, millis| throttle.allowance(50, 0, Some(0), now + Duration::from_millis(millis));
        assert_eq!([10, 30, 60, 60_000].map(|millis| after(&throttle, millis)), [0, 4, 12, u32::MAX]);
        throttle.note(false, now);
        assert_eq!(after(&throttle, 60), 0);
    }
}
