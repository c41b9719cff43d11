//! The hot path's one statement. Its SQL is `migrations/functions/advance.sql`.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use postgres_types::ToSql;
use stepwell_model::component::Digest;
use stepwell_model::event::{DeliveryMode, Event};
use stepwell_model::id::{NodeId, Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::node::Served;
use stepwell_model::run::{Claim, LogLine, Outcome, StepError, Usage, Verdict};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::branching::Branching;
use uuid::Uuid;

use crate::controls::ControlRow;
use crate::events::EventRow;
use crate::new_task::{NewTask, NewTaskRow};
use crate::rows::{ClaimRow, Count, Stored, Word, amount, counts};
use crate::branching::SteeringRow;
use crate::{Store, StoreError};

#[derive(Debug, Clone)]
pub struct EndedRun {
    pub claim: Claim,
    pub verdict: Verdict,
    /// Its step's direct dependents.
    pub dependents: Vec<Position>,
    /// For a success that does more than let its dependents go.
    pub steering: Option<Branching>,
    pub usage: Option<Usage>,
    pub logs: Vec<LogLine>,
    /// Set if it ran on a mended build.
    pub component: Option<Digest>,
    pub recording: Option<Json>,
    /// All but the fast ones are written with it.
    pub events: Vec<(DeliveryMode, Event)>,
}

impl EndedRun {
    /// With nothing but its verdict.
    pub fn bare(claim: Claim, verdict: Verdict) -> Self {
        let (dependents, logs, events) = Default::default();
        Self { claim, verdict, dependents, steering: None, usage: None, logs, component: None, recording: None, events }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Creation {
    Created,
    /// A stored task has the same identity.
    Duplicate,
    /// A template has been registered since the revision was chosen, so choose again. This is what lets nodes cache
    /// names without ever starting a task on a replaced revision.
    Outdated,
}

/// What a node offers to a commit.
#[derive(Debug, Clone, Copy, Default)]
pub struct Capacity {
    /// For steps of any namespace.
    pub open_slots: u32,
    /// Further slots, for namespaces that hold fewer than `few` on the node.
    pub reserved_slots: u32,
    pub few: u32,
}

impl Capacity {
    pub fn open(open_slots: u32) -> Self {
        Self { open_slots, ..Self::default() }
    }
}

/// What one commit did.
#[derive(Debug)]
pub struct Advanced {
    pub committed_at: Timestamp,
    /// The ended runs that still held their claims. Nothing of the others was written.
    pub accepted: HashSet<Claim>,
    /// One for each new task, in order.
    pub creations: Vec<Creation>,
    /// The steps that the node must now run.
    pub claimed: Vec<Claim>,
    /// The tasks that ended or became blocked.
    pub at_rest: Vec<(TaskId, TaskState)>,
    /// A task with controls was touched, so an alarm may have been set.
    pub has_attended: bool,
    /// The namespaces that have steps in the queue.
    pub waiting: Vec<String>,
}

impl Store {
    /// Records `runs`, creates `tasks` and claims as many ready steps as `node` has room for, all in one commit.
    pub async fn advance(
        &self,
        node: NodeId,
        (capacity, served): (Capacity, &Served),
        runs: &[&EndedRun],
        tasks: &[&NewTask],
    ) -> Result<Advanced, StoreError> {
        let run_rows: Vec<_> = runs.iter().copied().map(EndedRunRow::from).collect();
        let task_rows: Vec<_> = tasks.iter().copied().map(NewTaskRow::from).collect();
        let steerings: Vec<_> = runs.iter().copied().filter_map(SteeringRow::of).collect();
        let events: Vec<_> = runs.iter().copied().flat_map(EventRow::of).collect();
        let most_ready = run_rows.iter().map(|run| run.dependents.len() as u32).sum::<u32>()
            + task_rows.iter().map(|task| task.roots.0).sum::<u32>();
        let controls: Vec<_> = tasks.iter().copied().filter_map(ControlRow::of).collect();
        let may_need_attention =
            runs.iter().any(|run| run.verdict.next_state != StepState::Complete || run.steering.is_some());
        // What such runs and tasks make ready always goes through the queue.
        let room_for_all = most_ready <= capacity.open_slots
            && !may_need_attention
            && controls.is_empty()
            && task_rows.iter().all(|task| served.includes(task.namespace));

        let sql = "select * from stepwell.advance($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)";
        let row = self
            .one(
                sql,
                &[
                    &node.0,
                    &Count(capacity.open_slots + capacity.reserved_slots),
                    &room_for_all,
                    &served.only.names(),
                    &served.not_yet,
                    &run_rows,
                    &steerings,
                    &events,
                    &task_rows,
                    &controls,
                    &may_need_attention,
                    &Count(capacity.reserved_slots),
                    &Count(capacity.few),
                ],
            )
            .await?;

        let claims = |column| row.try_get::<_, Option<Vec<ClaimRow>>>(column).map(Option::unwrap_or_default);
        let ids = |column| row.try_get::<_, Option<Vec<Uuid>>>(column).map(Option::unwrap_or_default);
        let (catalog, created): (Option<i64>, _) = (row.try_get("catalog")?, HashSet::<_>::from_iter(ids("created")?));
        let creation = |task: &&NewTask| match created.contains(&task.id.0) {
            true => Creation::Created,
            false if catalog == Some(task.catalog.0) => Creation::Duplicate,
            false => Creation::Outdated,
        };
        let accepted: HashSet<_> = claims("accepted")?.into_iter().map(Claim::from).collect();
        let completed = ids("completed")?.into_iter().map(|id| (TaskId(id), TaskState::Complete));
        let blocked = ids("blocked")?.into_iter().map(|id| (TaskId(id), TaskState::BlockedByFailures));
        let states = row.try_get::<_, Option<Vec<Word<TaskState>>>>("attended_states")?.unwrap_or_default();
        let attended: HashMap<_, _> =
            ids("attended")?.into_iter().map(TaskId).zip(states.iter().map(|state| state.0)).collect();
        let has_run = |task: &TaskId| accepted.iter().any(|claim| claim.step.task == *task);
        let mut at_rest: Vec<_> = completed.chain(blocked).filter(|(task, _)| !attended.contains_key(task)).collect();
        at_rest.extend(
            attended
                .iter()
                .filter(|(task, state)| state.is_ended_or_blocked() && has_run(task))
                .map(|(task, state)| (*task, *state)),
        );
        Ok(Advanced {
            has_attended: !attended.is_empty() || !controls.is_empty(),
            committed_at: row.try_get("committed_at")?,
            accepted,
            creations: tasks.iter().map(creation).collect(),
            claimed: claims("claimed")?.into_iter().map(Claim::from).collect(),
            at_rest,
            waiting: row.try_get("waiting")?,
        })
    }
}

#[derive(Debug, ToSql)]
#[postgres(name = "ended_run")]
struct EndedRunRow<'a> {
    task_id: Uuid,
    position: Count,
    run: Count,
    outcome: Word<Outcome>,
    next_state: Word<StepState>,
    dependents: Vec<Count>,
    retry_in_ms: Option<i64>,
    micros: Option<i64>,
    fuel: Option<i64>,
    peak_memory_bytes: Option<i64>,
    result: Option<&'a str>,
    metadata: Option<&'a str>,
    error: Option<Stored<&'a StepError>>,
    logs: Option<Stored<&'a [LogLine]>>,
    component: Option<Word<Digest>>,
    recording: Option<&'a str>,
}

impl<'a> From<&'a EndedRun> for EndedRunRow<'a> {
    fn from(
        EndedRun { claim, verdict, dependents, steering, usage, logs, component, recording, .. }: &'a EndedRun,
    ) -> Self {
        let success = verdict.success.as_ref();
        Self {
            task_id: claim.step.task.0,
            position: Count(claim.step.position),
            run: Count(claim.run),
            outcome: Word(verdict.outcome),
            next_state: Word(verdict.next_state),
            dependents: success.filter(|_| steering.is_none()).map(|_| counts(dependents)).unwrap_or_default(),
            retry_in_ms: verdict.retry_in.as_ref().map(Duration::as_millis).map(amount),
            micros: usage.map(|usage| amount(usage.time.as_micros())),
            fuel: usage.map(|usage| amount(usage.fuel)),
            peak_memory_bytes: usage.map(|usage| amount(usage.peak_memory_bytes)),
            result: success.map(|success| success.result.as_str()),
            metadata: success.and_then(|success| success.metadata.as_ref()).map(|metadata| metadata.as_str()),
            error: verdict.error.as_deref().map(Stored),
            logs: (!logs.is_empty()).then_some(Stored(logs)),
            component: component.map(Word),
            recording: recording.as_ref().map(Json::as_str),
        }
    }
}
