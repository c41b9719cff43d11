//! Routes and plans, as `migrations/functions/steer.sql` takes them.

use postgres_types::ToSql;
use stepwell_model::id::StepId;
use stepwell_model::state::StepState;
use stepwell_model::branching::{Batch, Branching};
use uuid::Uuid;

use crate::EndedRun;
use crate::rows::{Count, amount, counts};

#[derive(Debug, ToSql)]
#[postgres(name = "steering")]
pub(crate) struct SteeringRow<'a> {
    task_id: Uuid,
    position: Count,
    run: Count,
    is_done: bool,
    skipped: Vec<Count>,
    plans: Vec<PlanRow<'a>>,
}

impl<'a> SteeringRow<'a> {
    pub(crate) fn of(EndedRun { claim, verdict, steering, .. }: &'a EndedRun) -> Option<Self> {
        let row = |is_done, steering| Self::new(claim.step, claim.run, is_done, steering);
        match verdict.next_state {
            StepState::Complete => steering.as_ref().map(|steering| row(true, Some(steering))),
            // It may be a worker, which leaves room in its batch. Whoever ends a lost run doesn't know.
            StepState::Error => Some(row(false, None)),
            _ => None,
        }
    }

    pub(crate) fn new(step: StepId, run: u32, is_done: bool, steering: Option<&'a Branching>) -> Self {
        Self {
            task_id: step.task.0,
            position: Count(step.position),
            run: Count(run),
            is_done,
            skipped: steering.map(|steering| counts(&steering.skipped)).unwrap_or_default(),
            plans: steering.into_iter().flat_map(|steering| &steering.batches).map(PlanRow::from).collect(),
        }
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "batch_plan")]
struct PlanRow<'a> {
    position: Count,
    parallelism: Count,
    max_steps: i64,
    batch_ids: Vec<&'a str>,
    inputs: Vec<&'a str>,
}

impl<'a> From<&'a Batch> for PlanRow<'a> {
    fn from(batch: &'a Batch) -> Self {
        let (batch_ids, inputs) = batch.workers.iter().map(|(id, inputs)| (id.as_str(), inputs.as_str())).unzip();
        Self {
            position: Count(batch.position),
            parallelism: Count(batch.parallelism),
            max_steps: amount(batch.max_steps),
            batch_ids,
            inputs,
        }
    }
}
