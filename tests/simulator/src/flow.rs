//! What the runs of conditions, groups and loops report. The real expressions decide, on a context that `choice` stands for.

use serde_json::json;
use stepwell_model::branching::Next;
use stepwell_model::expression::{Budget, Environment};
use stepwell_model::flow::{MemberOutcome, Preparation, Round};
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::task::{RunReport, Status};
use stepwell_model::template::{Step, StepKind};

use crate::database::StoredTask;

fn environment(choice: u8) -> Environment {
    let context = json!({
        "is_wanted": !choice.is_multiple_of(3),
        "items": vec![0; [0, 1, 2, 2, 3][usize::from(choice % 5)]],
        "is_over": choice % 7 < 3,
        "key": choice % 2,
    });
    Environment::from([("context", Json::of(&context).expect("it is JSON").into())])
}

fn budget() -> Budget {
    Budget::new(Limits::default().expression_cost)
}

pub(crate) fn is_passed_over(step: &Step, choice: u8) -> bool {
    let ask = || step.is_passed_over(&environment(choice), &mut budget()).expect("its `when` gives a boolean");
    step.control.when.is_some() && ask()
}

impl StoredTask {
    /// Its next run only evaluates expressions.
    pub(crate) fn is_unprepared(&self, position: Position) -> bool {
        self.info.revision.step(self.declared(position)).needs_preparation() && !self.step(position).is_prepared
    }

    /// `None` if the step is to do its own work.
    pub(crate) fn evaluate(&self, claim: Claim, choice: u8, limits: &Limits) -> Option<RunReport> {
        let position = claim.step.position;
        let step = self.info.revision.step(self.declared(position));
        if self.is_unprepared(position) {
            let own = (&*self.name(position), self.rounds(position));
            let preparation = step.prepare(own, &environment(choice), &mut budget(), limits);
            Some(RunReport::prepared(claim, preparation.expect("its expressions hold")))
        } else if step.kind.is_container() {
            Some(self.close(claim, choice, limits))
        } else {
            let is_asked_now = !self.step(position).is_prepared;
            (is_asked_now && is_passed_over(step, choice)).then(|| RunReport::prepared(claim, Preparation::PassOver))
        }
    }

    fn close(&self, claim: Claim, choice: u8, limits: &Limits) -> RunReport {
        let (position, revision) = (claim.step.position, &self.info.revision);
        let outcome = |member: Position| MemberOutcome {
            result: self.steps[member as usize].result.clone(),
            error: (self.step(member).status == Status::Handled).then(|| StepError::new(HostError::Trap, "")),
        };
        let step = revision.step(self.declared(position));
        let mut outcomes = Vec::from_iter(self.members(position).map(outcome));
        if step.kind == StepKind::Repeat {
            outcomes.drain(..outcomes.len().saturating_sub(1));
        }
        let own = (&*self.name(position), self.rounds(position));
        let round = step.after_round(own, &environment(choice), &mut budget(), limits).expect("its `until` holds");
        let end = match (revision.gather(self.declared(position), outcomes), round) {
            (Err(error), _) | (_, Round::Exhausted(error)) => RunEnd::Failed(error),
            (_, Round::Next(preparation)) => return RunReport::prepared(claim, preparation),
            (Ok(result), Round::Last) => RunEnd::Succeeded(Success { result, metadata: None, next: Next::Dependents }),
        };
        RunReport::new(claim, end, 0.5)
    }

    fn name(&self, position: Position) -> String {
        let name = &self.info.revision.step(self.declared(position)).name;
        let scope = self.steps[position as usize].scope.as_deref().unwrap_or_default();
        [scope, name.rsplit('*').next().unwrap_or_default()].concat()
    }

    fn rounds(&self, position: Position) -> u32 {
        self.members(position).count() as u32
    }

    /// The row of the group or the loop that a row is directly in. It goes by names, where the model counts positions.
    pub(crate) fn container(&self, position: Position) -> Option<Position> {
        let step = |at| self.info.revision.step(at);
        let parent = step(self.declared(position)).control.parent?;
        let scope = &self.steps[position as usize].scope;
        if scope.is_none() {
            return Some(parent).filter(|_| !step(self.declared(position)).control.is_repeated);
        }
        let name = self.name(position);
        let (wanted, _) = name.rsplit_once('.')?;
        (0..position).rev().find(|&at| self.declared(at) == parent && self.name(at) == wanted)
    }

    /// The rows that are directly in a container's. A batch is there as its own step.
    pub(crate) fn members(&self, container: Position) -> impl Iterator<Item = Position> {
        let declared = Some(self.declared(container));
        let may_be = move |&at: &Position| {
            self.info.revision.step(self.declared(at)).control.parent == declared && self.step(at).batch().is_none()
        };
        (container..self.steps.len() as Position)
            .filter(may_be)
            .filter(move |&at| self.container(at) == Some(container))
    }
}
