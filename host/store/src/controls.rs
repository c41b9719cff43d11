//! Waits, signals, children and undoing. Their SQL is `migrations/functions/attend.sql`, `alarms.sql` and `undo.sql`.

use std::time::Duration;

use jiff::Timestamp;
use postgres_types::ToSql;
use stepwell_model::action::Operator;
use stepwell_model::control::{WaitKind, WaitPlan};
use stepwell_model::id::{NodeId, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::state::{Ending, TaskState};
use uuid::Uuid;

use crate::connection::Params;
use crate::rows::{Columns, Count, Stored, Word, amount};
use crate::{NewTask, Store, StoreError};

#[derive(Debug)]
pub struct Rung {
    pub rung: u32,
    pub at_rest: Vec<TaskId>,
    /// Until the next alarm is due, if there is one.
    pub next_in: Option<Duration>,
}

#[derive(Debug)]
pub struct Signal {
    pub payload: Json,
    pub sender: Operator,
    pub sent_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sending {
    Sent,
    TaskEnded,
    Repeated,
    /// Its step has timed out, or has ended some other way.
    TooLate,
}

/// What a step of type `task` must know.
#[derive(Debug)]
pub struct Family {
    /// The run number of the step's last reset, or 0.
    pub reset: u32,
    /// The child that it has started since.
    pub child: Option<TaskId>,
    pub priority: i32,
    /// Of its own task, counted from 1.
    pub depth: u32,
    /// The gate of each slot that its task or an ancestor holds.
    pub slots: Vec<Uuid>,
}

impl Store {
    pub async fn ring_alarms(&self, node: NodeId, limit: u32) -> Result<Rung, StoreError> {
        let row = self.one("select * from stepwell.ring_alarms($1, $2)", &[&node.0, &Count(limit)]).await?;
        let at_rest = row.try_get::<_, Vec<Uuid>>("at_rest")?.into_iter().map(TaskId).collect();
        Ok(Rung { rung: row.count("rung")?, at_rest, next_in: row.next_in()? })
    }

    pub async fn send_signal(
        &self,
        node: NodeId,
        step: StepId,
        payload: &Json,
        by: &Operator,
    ) -> Result<Sending, StoreError> {
        let sql = "select to_json(stepwell.send_signal($1, $2, $3, $4, $5, $6))::text as outcome";
        let row = self
            .one(sql, &[&node.0, &step.task.0, &Count(step.position), &by.name, &Stored(by), &Stored(payload)])
            .await?;
        Ok(row.stored("outcome")?)
    }

    pub async fn signal(&self, step: StepId) -> Result<Option<Signal>, StoreError> {
        let sql = "select * from stepwell.signals where task_id = $1 and position = $2";
        let Some(row) = self.optional(sql, &[&step.task.0, &Count(step.position)]).await? else { return Ok(None) };
        Ok(Some(Signal {
            payload: row.stored("payload")?,
            sender: row.stored("sender")?,
            sent_at: row.try_get("sent_at")?,
        }))
    }

    pub async fn family(&self, step: StepId) -> Result<Family, StoreError> {
        let sql = "with recursive line (id) as (
                       select $1::uuid
                       union all
                       select c.parent_id from line join stepwell.controls c on c.task_id = line.id where c.parent_id is not null
                   ), reset as (
                       select max(run) as run, max(ended_at) as at
                       from stepwell.runs where task_id = $1 and position = $2 and outcome = 'reset'
                   )
                   select coalesce(reset.run, 0) as reset, (select priority from stepwell.tasks where id = $1),
                       (select count(*)::integer from line) as depth,
                       (select c.task_id from stepwell.controls c join stepwell.tasks t on t.id = c.task_id
                        where c.parent_id = $1 and c.parent_position = $2
                            and (reset.at is null or t.created_at > reset.at or not stepwell.has_ended(t.state))
                        order by c.task_id desc limit 1) as child,
                       array(select gate from stepwell.waits
                             where task_id = any (array(select id from line)) and position = -1 and kind = 'concurrency') as slots
                   from reset";
        let row = self.one(sql, &[&step.task.0, &Count(step.position)]).await?;
        Ok(Family {
            reset: row.count("reset")?,
            child: row.try_get::<_, Option<Uuid>>("child")?.map(TaskId),
            priority: row.try_get("priority")?,
            depth: row.count("depth")?,
            slots: row.try_get("slots")?,
        })
    }

    /// As [`Store::end_task`], but what the task has done is undone first.
    pub async fn undo_task(
        &self,
        node: NodeId,
        task: TaskId,
        ending: Ending,
        by: &Operator,
    ) -> Result<Option<TaskState>, StoreError> {
        let params: Params<'_> = &[&node.0, &task.0, &Word(ending.state()), &Stored(by), &by.name, &Stored(&by.reason)];
        Ok(self.one("select stepwell.undo_task($1, $2, $3, $4, $5, $6) as was", params).await?.maybe_word("was")?)
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_control")]
pub(crate) struct ControlRow {
    task_id: Uuid,
    run_at: Option<Timestamp>,
    deadline: Option<Timestamp>,
    deadline_seconds: Option<i64>,
    undoes_on_failure: bool,
    parent_id: Option<Uuid>,
    parent_position: Option<Count>,
    plans: Vec<PlanRow>,
}

impl ControlRow {
    pub(crate) fn of(NewTask { id, revision, request, control, .. }: &NewTask) -> Option<Self> {
        control.as_ref().map(|control| Self {
            task_id: id.0,
            run_at: request.run_at,
            deadline: request.deadline,
            deadline_seconds: revision.template.deadline_seconds.map(amount),
            undoes_on_failure: control.undoes_on_failure,
            parent_id: request.parent.map(|step| step.task.0),
            parent_position: request.parent.map(|step| Count(step.position)),
            plans: control.plans.iter().map(PlanRow::from).collect(),
        })
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "wait_plan")]
struct PlanRow {
    position: i32,
    kind: Word<WaitKind>,
    seconds: Option<i64>,
    due_at: Option<Timestamp>,
    gate: Option<Uuid>,
    most: Option<Count>,
}

impl From<&WaitPlan> for PlanRow {
    fn from(plan: &WaitPlan) -> Self {
        let (gate, most) = plan.gate.unzip();
        Self {
            position: plan.step.map_or(-1, |position| position as i32),
            kind: Word(plan.kind),
            seconds: plan.seconds.map(amount),
            due_at: plan.due_at,
            gate,
            most: most.map(Count),
        }
    }
}
