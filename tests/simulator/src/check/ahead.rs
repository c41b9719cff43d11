//! A run that was made ahead of its commit is accepted only if it could have been made under a claim, with the same inputs.

use stepwell_model::task::RunReport;
use stepwell_model::template::CommitMode;

use super::{Checked, Checker, Rule, ensure, is_done};
use crate::ahead::Inputs;
use crate::database::Database;

impl Checker<'_> {
    pub(super) fn check_run_ahead(&mut self, database: &Database, index: usize, report: &RunReport) -> Checked {
        let case = self.case(database, index);
        let position = report.claim.step.position;
        let is_pure = case.declared(position).capabilities.is_empty();
        let is_allowed = is_pure && case.workflow.revision.template.commit == CommitMode::AsNeeded;
        ensure!(is_allowed, Rule::Promise, "step {position} runs before its claim is committed");

        let inputs = report.recording.iter().flat_map(|seen| serde_json::from_str::<Inputs>(seen.as_str()));
        let inputs = Inputs::from_iter(inputs.flatten());
        let ancestors = case.workflow.outwards(position).fold(0, |all, at| all | case.workflow.ancestors[at as usize]);
        for (at, stored) in (0..).zip(&case.task.steps).filter(|(at, _)| ancestors >> case.task.declared(*at) & 1 == 1)
        {
            let is_same = inputs.get(&at) == stored.result.as_ref();
            let is_undo = case.declared(position).undoes.is_some();
            ensure!(is_undo || is_done(stored.instance.status), Rule::Order, "step {position} runs ahead of step {at}");
            ensure!(
                is_same || is_undo,
                Rule::Promise,
                "step {position} has seen a result of step {at} that is not stored"
            );
        }
        self.records[index].has_begun = true;
        self.check_claim(database, index, report.claim)
    }
}
