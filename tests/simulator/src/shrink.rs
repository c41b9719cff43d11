//! Cuts a failing history down to the actions that it needs.

use crate::history::Action;

/// Takes out ever shorter stretches, for as long as what is left still fails.
pub(crate) fn shrink(mut actions: Vec<Action>, fails: impl Fn(&[Action]) -> bool) -> Vec<Action> {
    loop {
        let before = actions.len();
        // A command and its commit often have to go together, so two is among the lengths.
        for length in [32, 16, 8, 4, 3, 2, 1] {
            let mut start = 0;
            while start < actions.len() {
                let rest = [&actions[..start], &actions[actions.len().min(start + length)..]].concat();
                if fails(&rest) {
                    actions = rest;
                } else {
                    start += 1;
                }
            }
        }
        if actions.len() == before {
            return actions;
        }
    }
}
