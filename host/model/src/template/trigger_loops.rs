//! Finds templates whose tasks start each other in a circle, through their events.

use std::collections::{HashMap, VecDeque};

use super::{Template, Wait};
use crate::event::{DeliveryMode, Trigger};

/// The search is quadratic, and only for a warning.
const MAX_TEMPLATES: usize = 500;

pub(super) struct Starts<'a> {
    templates: Vec<&'a Template>,
    /// For each template, those that its tasks may start.
    edges: Vec<Vec<usize>>,
}

impl<'a> Starts<'a> {
    /// `may_hear` takes the listener's namespace, and then the publisher's.
    pub(super) fn among(templates: impl Iterator<Item = &'a Template>, may_hear: impl Fn(&str, &str) -> bool) -> Self {
        let templates = Vec::from_iter(templates.take(MAX_TEMPLATES));
        let targets = |from: &&Template| {
            let events = from.steps.iter().flat_map(|step| &step.publishes_events);
            let durable = Vec::from_iter(events.filter(|event| event.delivery_mode != DeliveryMode::Fast));
            let children = Vec::from_iter(from.steps.iter().filter_map(|step| match &step.wait {
                Some(Wait::Task { template, .. }) => Some((&template.namespace, &template.name)),
                _ => None,
            }));
            let hears = |trigger: &Trigger| durable.iter().any(|event| trigger.hears(&event.name));
            let is_started = |to: &Template| {
                children.contains(&(&to.namespace, &to.name))
                    || (to.triggers.iter().any(hears) && may_hear(&to.namespace, &from.namespace))
            };
            Vec::from_iter((0..templates.len()).filter(|&to| is_started(templates[to])))
        };
        Self { edges: templates.iter().map(targets).collect(), templates }
    }

    /// The shortest way from the template at `start` through others and back, with that one at both ends.
    pub(super) fn circle(&self, start: usize) -> Option<Vec<&'a Template>> {
        let (mut came_from, mut frontier) = (HashMap::new(), VecDeque::from([start]));
        while let Some(from) = frontier.pop_front() {
            for &to in self.edges.get(from)?.iter().filter(|&&to| to != from) {
                if to == start {
                    let back = std::iter::successors(Some(from), |at| came_from.get(at).copied());
                    let mut way = Vec::from_iter([start].into_iter().chain(back).map(|at| self.templates[at]));
                    way.reverse();
                    return Some(way);
                }
                came_from.entry(to).or_insert_with(|| {
                    frontier.push_back(to);
                    from
                });
            }
        }
        None
    }
}
