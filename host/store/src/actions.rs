//! An operator's action on a step. Its SQL is `migrations/functions/act_on_step.sql`.

use stepwell_model::action::{Action, Operator};
use stepwell_model::id::{NodeId, StepId};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::branching::Branching;

use crate::rows::{Columns, Stored, Word};
use crate::branching::SteeringRow;
use crate::{Store, StoreError};

impl Store {
    /// Returns the states that the task and the step were in. If either rules the action out, nothing is changed.
    pub async fn act_on_step(
        &self,
        node: NodeId,
        step: StepId,
        (action, steering): (&Action, &Branching),
        operator: &Operator,
    ) -> Result<Option<(TaskState, StepState)>, StoreError> {
        let (is_done, keep_checkpoint, result, metadata) = match action {
            Action::Reset { keep_checkpoint, .. } => (false, *keep_checkpoint, None, None),
            Action::Resolve => (true, true, None, None),
            Action::Complete { result, metadata } => (true, true, Some(result), metadata.as_ref()),
        };
        let mend = if let Action::Reset { mend, .. } = action { *mend } else { None };
        let allowed: Vec<_> = action.allowed_from().into_iter().map(Word).collect();
        let params = [
            &node.0 as _,
            &SteeringRow::new(step, 0, is_done, Some(steering)) as _,
            &Word(action.outcome()) as _,
            &allowed as _,
            &result.map(Stored) as _,
            &metadata.map(Stored) as _,
            &keep_checkpoint as _,
            &mend.map(|mend| Word(mend.replaced)) as _,
            &mend.map(|mend| Word(mend.component)) as _,
            &Stored(operator) as _,
            &operator.name as _,
            &Stored(&operator.reason) as _,
        ];
        let row = self
            .one("select * from stepwell.act_on_step($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)", &params)
            .await?;
        Ok(row.maybe_word("task_was")?.zip(row.maybe_word("step_was")?))
    }
}
