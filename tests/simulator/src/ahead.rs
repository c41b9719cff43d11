//! Running ahead of a node's last command, as far as the real [`Lookahead`] allows on the node's own view.

use std::collections::BTreeMap;
use std::sync::Arc;

use stepwell_model::flow::Preparation;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::run::{HostError, RunEnd, StepError, Success};
use stepwell_model::task::{Command, Event, Lookahead, RunReport};

use crate::coverage::Seen;
use crate::executor::next_after;
use crate::flow::is_passed_over;
use crate::history::RunOutcome;
use crate::world::World;

/// The results that a run could read. It is the run's recording.
pub(crate) type Inputs = BTreeMap<Position, Json>;

impl World<'_> {
    pub(crate) fn run_ahead(&mut self, index: usize, runs: u8, outcome: RunOutcome, choice: u8) -> Option<()> {
        let node = &mut self.nodes[index];
        let now = node.now(&self.database);
        let first = node.outbox.last()?;
        let id = first.task();
        let stored = self.database.task(id).into_iter().flat_map(|task| (0..).zip(&task.steps));
        let mut inputs = Inputs::from_iter(stored.filter_map(|(at, step)| Some((at, step.result.clone()?))));
        let (revision, (mut lookahead, mut ready)) = match first {
            Command::Create { task, .. } => (task.revision.clone(), Lookahead::after_creation(task, now)?),
            Command::Apply(_, Event::RunEnded(report)) => {
                let view = node.views.get(&id)?;
                add_result(&mut inputs, report);
                (view.info.revision.clone(), Lookahead::after_run(view.clone(), report, now)?)
            }
            _ => return None,
        };
        let limits = &self.catalog.workflows.iter().find(|workflow| workflow.revision.id == revision.id)?.limits;

        for left in (0..runs).rev() {
            let choice = choice.rotate_left(left.into());
            let claim = ready.remove(usize::from(choice).checked_rem(ready.len())?);
            let position = claim.step.position;
            // Unlike any other run's.
            let result = Json::of(&format!("ahead {}", self.seen.count(Seen::Action))).ok()?;
            let end = match (left, outcome) {
                (0, RunOutcome::FailForNow) => StepError::new(HostError::NodeFault, "").into(),
                (0, RunOutcome::FailForGood) => StepError::new(HostError::Trap, "").into(),
                _ => {
                    RunEnd::Succeeded(Success { result, metadata: None, next: next_after(&revision, position, choice) })
                }
            };
            let (end, branching) = revision.judge(position, end, limits);
            let recording = Json::of(&inputs).ok();
            let report = match is_passed_over(revision.step(position), choice) {
                true => RunReport::prepared(claim, Preparation::PassOver),
                false => RunReport { branching, ..RunReport::new(claim, end, 0.5) },
            };
            let report = Arc::new(RunReport { recording, ..report });
            add_result(&mut inputs, &report);
            node.outbox.push(Command::Apply(id, Event::RanAhead(report.clone())));
            ready.extend(lookahead.follow(&report)?);
        }
        Some(())
    }
}

fn add_result(inputs: &mut Inputs, report: &RunReport) {
    if let RunEnd::Succeeded(success) = &report.end {
        inputs.insert(report.claim.step.position, success.result.clone());
    }
}
