//! The dependencies between a template's steps.

use crate::id::Position;

/// Nothing here recurses, as a chain may be ten thousand steps long.
#[derive(Debug)]
pub struct Graph {
    dependencies: Vec<Vec<Position>>,
    dependents: Vec<Vec<Position>>,
}

impl Graph {
    /// `dependencies[n]` lists the steps that step `n` waits for. Each must be an index into the same list.
    pub fn new(mut dependencies: Vec<Vec<Position>>) -> Self {
        let mut dependents = vec![Vec::new(); dependencies.len()];
        for (step, parents) in (0..).zip(&mut dependencies) {
            parents.sort_unstable();
            parents.dedup();
            for &parent in parents.iter() {
                dependents[parent as usize].push(step);
            }
        }
        Self { dependencies, dependents }
    }

    pub fn positions(&self) -> std::ops::Range<Position> {
        0..self.dependencies.len() as Position
    }

    pub fn dependencies(&self, step: Position) -> &[Position] {
        &self.dependencies[step as usize]
    }

    pub fn dependents(&self, step: Position) -> &[Position] {
        &self.dependents[step as usize]
    }

    /// Every step that `step` waits for, directly or not, in the template's order.
    pub fn ancestors(&self, step: Position) -> Vec<Position> {
        let mut found = vec![false; self.dependencies.len()];
        let mut frontier = vec![step];
        while let Some(next) = frontier.pop() {
            for &parent in self.dependencies(next) {
                if !std::mem::replace(&mut found[parent as usize], true) {
                    frontier.push(parent);
                }
            }
        }
        self.positions().filter(|&position| found[position as usize]).collect()
    }

    pub fn is_ancestor(&self, ancestor: Position, of: Position) -> bool {
        self.dependencies(of).binary_search(&ancestor).is_ok() || self.ancestors(of).binary_search(&ancestor).is_ok()
    }

    /// Level 0 has no dependencies, and any other step is one below its deepest. There must be no cycle.
    pub fn levels(&self) -> Vec<u32> {
        let mut levels = vec![0; self.dependencies.len()];
        let mut waiting_on: Vec<_> = self.dependencies.iter().map(Vec::len).collect();
        let mut ready: Vec<_> = self.positions().filter(|&step| self.dependencies(step).is_empty()).collect();
        while let Some(step) = ready.pop() {
            for &later in self.dependents(step) {
                levels[later as usize] = levels[later as usize].max(levels[step as usize] + 1);
                waiting_on[later as usize] -= 1;
                ready.extend((waiting_on[later as usize] == 0).then_some(later));
            }
        }
        levels
    }

    /// Cycles that share no step; none only if there is none. Each step of one depends on the next, and the last
    /// on the first.
    pub fn cycles(&self) -> Vec<Vec<Position>> {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            Unseen,
            OnPath(usize),
            Done,
        }
        let mut marks = vec![Mark::Unseen; self.dependencies.len()];
        let mut cycles = Vec::new();
        for root in self.positions() {
            if marks[root as usize] != Mark::Unseen {
                continue;
            }
            marks[root as usize] = Mark::OnPath(0);
            let mut path = vec![(root, self.dependencies(root).iter())];
            while let Some((_, parents)) = path.last_mut() {
                let finished_from = match parents.next().map(|&parent| (parent, marks[parent as usize])) {
                    None => path.len() - 1,
                    Some((_, Mark::Done)) => continue,
                    Some((parent, Mark::Unseen)) => {
                        marks[parent as usize] = Mark::OnPath(path.len());
                        path.push((parent, self.dependencies(parent).iter()));
                        continue;
                    }
                    Some((_, Mark::OnPath(start))) => {
                        cycles.push(path[start..].iter().map(|(step, _)| *step).collect());
                        start
                    }
                };
                for (step, _) in path.drain(finished_from..) {
                    marks[step as usize] = Mark::Done;
                }
            }
        }
        cycles
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn ancestors_leave_out_siblings() {
        let graph = Graph::new(vec![vec![], vec![0], vec![0], vec![1]]);
        assert_eq!(graph.ancestors(3), [0, 1]);
        assert!(graph.is_ancestor(0, 3) && !graph.is_ancestor(2, 3) && !graph.is_ancestor(3, 3));
    }

    #[test]
    fn separate_cycles_are_all_found() {
        let graph = Graph::new(vec![vec![1], vec![0], vec![2], vec![0]]);
        assert_eq!(graph.cycles(), [vec![0, 1], vec![2]]);
    }

    #[test]
    fn a_long_chain_needs_no_stack() {
        let graph = Graph::new((1..=100_000).map(|next| vec![next % 100_000]).collect());
        assert_eq!(graph.cycles()[0].len(), 100_000);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_cycle_is_reported_exactly_when_a_step_is_its_own_ancestor(
            edges in prop::collection::vec(prop::collection::vec(0..8_u32, 0..2), 8),
        ) {
            let graph = Graph::new(edges);
            let cycles = graph.cycles();
            prop_assert_eq!(cycles.is_empty(), !graph.positions().any(|step| graph.is_ancestor(step, step)));
            for cycle in cycles {
                for (step, next) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
                    prop_assert!(graph.dependencies(*step).contains(next));
                }
            }
        }
    }
}
