//! Makes events of what an operator asks of a task, alike for one task and for a bulk action.

mod rerun;
mod signal;

use std::sync::Arc;

pub(crate) use signal::no_longer_awaited;
use stepwell_model::action::{Action, Operator};
use stepwell_model::id::StepId;
use stepwell_model::task::{Command, Event};
use stepwell_store::Store;

use crate::Settings;
use crate::catalog::Catalog;
use crate::factory::TaskFactory;
use crate::scheduler::Committer;

#[derive(Clone)]
pub(crate) struct Interventions {
    pub(crate) settings: Arc<Settings>,
    pub(crate) store: Store,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) factory: TaskFactory,
    pub(crate) committer: Committer,
}

/// The step goes on from its checkpoint and its journal.
pub(crate) fn reset(step: StepId, by: &Arc<Operator>) -> Command {
    let action = Action::Reset { keep_checkpoint: true, keep_journal: true, build: None };
    Command::Apply(step.task, Event::Act { step: step.position, action, branching: Arc::default(), by: by.clone() })
}
