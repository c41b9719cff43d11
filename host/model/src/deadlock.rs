//! Finds parents that between them hold every slot that their children wait for. Nothing but an operator, a deadline or a
//! higher limit can free those.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::action::Operator;
use crate::id::TaskId;

/// A task that holds a slot, and waits for a descendant which waits for one.
#[derive(Debug, Clone, Deserialize)]
pub struct SlotDependency {
    pub holder: TaskId,
    pub held_at: Uuid,
    pub limit_name: String,
    /// All the slots that are out at `held_at`.
    pub held: usize,
    pub waiter: TaskId,
    pub wanted_at: Uuid,
}

/// As the metadata of its holder's dead letter.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Deadlock {
    #[serde(skip)]
    pub holder: TaskId,
    pub limit: String,
    #[serde(rename = "waiting_task_uuid")]
    pub waiter: TaskId,
}

impl Deadlock {
    pub fn explanation(&self) -> Operator {
        let template = self.limit.trim_end_matches("/concurrency").trim_end_matches('/');
        let reason = format!(
            "this task holds a slot of the `concurrency` of `{template}` and waits for task {}, which waits for a slot; \
             tasks that wait in the same way hold all of those. Raise the limit, give children another key, or cancel one",
            self.waiter
        );
        Operator { name: "limits".into(), reason, authenticated_as: None }
    }
}

/// One for each holder. A limiter is stuck if each of its holders waits on a limiter that is.
pub fn find(mut dependencies: Vec<SlotDependency>) -> Vec<Deadlock> {
    loop {
        let mut holders: HashMap<Uuid, (usize, HashSet<TaskId>)> = HashMap::new();
        for own in &dependencies {
            holders.entry(own.held_at).or_insert((own.held, HashSet::new())).1.insert(own.holder);
        }
        let is_stuck = |limiter| holders.get(&limiter).is_some_and(|(held, waiting)| waiting.len() >= *held);
        let before = dependencies.len();
        dependencies.retain(|own| is_stuck(own.held_at) && is_stuck(own.wanted_at));
        if dependencies.len() == before {
            break;
        }
    }
    dependencies.sort_by_key(|own| std::cmp::Reverse(own.waiter));
    let by_holder = dependencies
        .into_iter()
        .map(|own| (own.holder, Deadlock { holder: own.holder, limit: own.limit_name, waiter: own.waiter }));
    BTreeMap::from_iter(by_holder).into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each is a holder, its limiter, the slots that are out there, and the limiter that its child waits at.
    fn stuck(dependencies: &[(u128, u128, usize, u128)]) -> Vec<u128> {
        let id = Uuid::from_u128;
        let dependency = |&(holder, held_at, held, wanted_at): &(_, _, _, _)| SlotDependency {
            holder: TaskId(id(holder)),
            held_at: id(held_at),
            limit_name: String::new(),
            held,
            waiter: TaskId(id(holder + 100)),
            wanted_at: id(wanted_at),
        };
        find(dependencies.iter().map(dependency).collect()).iter().map(|found| found.holder.0.as_u128()).collect()
    }

    #[test]
    fn holders_are_stuck_only_if_no_slot_that_they_need_can_come_back() {
        assert_eq!(stuck(&[(1, 7, 2, 7), (2, 7, 2, 7)]), [1, 2]);
        assert_eq!(stuck(&[(1, 7, 1, 8), (2, 8, 1, 7)]), [1, 2]);
        assert_eq!(stuck(&[(1, 7, 3, 7), (2, 7, 3, 7)]), [0; 0], "a third holder may end");
        assert_eq!(stuck(&[(1, 7, 1, 8), (2, 8, 1, 9)]), [0; 0], "the last limiter has room to come");
    }
}
