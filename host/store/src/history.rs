//! Gathers the rows that a task's history is worked out from.

use jiff::Timestamp;
use stepwell_model::history::{Change, StepTrail, Trail};
use stepwell_model::id::{NodeId, Position, TaskId};
use stepwell_model::record::Stamp;
use stepwell_model::state::TaskState;
use tokio_postgres::{IsolationLevel, Row};
use uuid::Uuid;

use crate::connection::{Params, gather};
use crate::rows::Columns;
use crate::steps::{Pages, RUN_COLUMNS, rows_at, run_record};
use crate::{Store, StoreError};

const TASK: &str = "
    select created_at, initiator, started_at, started_by, state, changed_at, changed_by, ended_by
    from stepwell.tasks where id = $1";

const LOGGED: &str = "
    select x.state, x.changed_at, x.changed_by, case when x.state = t.state then t.ended_by end as ended_by
    from stepwell.task_transitions x
    join stepwell.tasks t on t.id = $1
    where x.task_id = $1
    order by x.id";

/// A step's row keeps its stamps after the run that they belong to has ended; those are left out.
fn steps_sql() -> String {
    format!("
    select s.position, s.state, s.enqueued_by,
        case when s.enqueued_at >= coalesce(last_run.ended_at, '-infinity') and last_run.is_its_stamp is not true then s.enqueued_at end as enqueued_at,
        c.node_id as claimed_by, s.claimed_at, x.logged
    from {steps} s
    left join stepwell.claims c on c.task_id = $1 and c.position = s.position
    cross join lateral (
        select json_agg(
            json_build_object('to', state, 'at', changed_at, 'by', changed_by, 'operator', operator::json) order by changed_at, state
        )::text as logged
        from stepwell.step_transitions where task_id = $1 and position = s.position
    ) x
    left join lateral (
        -- A run that was ahead can have one time for all its stamps.
        select ended_at, enqueued_at = s.enqueued_at and outcome in ('succeeded', 'failed') as is_its_stamp
        from stepwell.runs where task_id = $1 and position = s.position order by run desc limit 1
    ) last_run on true
    order by s.position", steps = rows_at("steps"))
}

impl Store {
    /// With all of its steps, or those at `only`.
    pub async fn trail(&self, task: TaskId, only: Option<&[Position]>) -> Result<Option<Trail>, StoreError> {
        self.unless_abandoned(async {
            let mut session = self.client().await?;
            // One snapshot, or a step could show a run that its task knows nothing of.
            let snapshot =
                session.client.build_transaction().isolation_level(IsolationLevel::RepeatableRead).start().await?;
            let Some(row) = snapshot.query_opt(TASK, &[&task.0]).await? else { return Ok(None) };
            let runs_sql = format!("select {RUN_COLUMNS} from {} r order by position, run", rows_at("runs"));
            let mut pages = Pages::of(only);
            let mut steps = Vec::new();
            let mut runs = Vec::new();
            while let Some((firsts, lasts)) = pages.next(steps.len()) {
                let params: Params<'_> = &[&task.0, &firsts, &lasts];
                steps.extend(snapshot.query(&steps_sql(), params).await?);
                let page = gather(snapshot.query_raw(&runs_sql, params.iter().copied()).await?).await?;
                runs.extend(page.ok_or(StoreError::OverBudget)?);
            }
            let by = Some(row.try_get::<_, String>("initiator")?).filter(|initiator| !initiator.is_empty());
            let (at, by) = (row.try_get("created_at")?, by.unwrap_or("api".into()));
            Ok(Some(Trail {
                created: Change { to: TaskState::Pending, at, by, operator: None },
                started: stamp(&row, "started_at", "started_by")?,
                logged: snapshot.query(LOGGED, &[&task.0]).await?.iter().map(change).collect::<Result<_, _>>()?,
                latest: change(&row)?,
                steps: steps.iter().map(step_trail).collect::<Result<_, _>>()?,
                runs: runs.iter().map(run_record).collect::<Result<_, _>>()?,
            }))
        })
        .await
    }
}

fn change(row: &Row) -> Result<Change, StoreError> {
    Ok(Change {
        to: row.word("state")?,
        at: row.try_get("changed_at")?,
        by: row.try_get("changed_by")?,
        operator: row.maybe_stored("ended_by")?,
    })
}

fn step_trail(row: &Row) -> Result<StepTrail, StoreError> {
    Ok(StepTrail {
        position: row.count("position")?,
        state: row.word("state")?,
        enqueued: stamp(row, "enqueued_at", "enqueued_by")?,
        claimed: stamp(row, "claimed_at", "claimed_by")?,
        logged: row.maybe_stored("logged")?.unwrap_or_default(),
    })
}

fn stamp(row: &Row, at: &str, node: &str) -> Result<Option<Stamp>, StoreError> {
    let (at, node): (Option<Timestamp>, Option<Uuid>) = (row.try_get(at)?, row.try_get(node)?);
    Ok(at.zip(node).map(|(at, node)| Stamp { at, node: NodeId(node) }))
}
