//! A task as a picture needs it: one node for each step of its template, however large its batches.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::{Task, TaskHistory};
use stepwell_model::circumstances::Waiting;
use stepwell_model::id::Position;
use stepwell_model::outline::Placed;
use stepwell_model::permission::Permission::{StepsRead, TasksRead};
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::template::{StepKind, Wait};
use uuid::Uuid;

use super::Route;
use super::history::{DlqSummary, TransitionBody, transitions};
use crate::auth::Caller;
use crate::bodies::{Readiness, TaskBody};
use crate::error::Reply;
use crate::extract::{Scoped, TaskPath};

const MAX_WORKERS: usize = 12;

pub(super) fn routes() -> Vec<Route> {
    let route = Route::new("GET /v1/tasks/{task}/graph", TasksRead, graph);
    vec![route.says("Read a task's graph, with each batch folded into one node").gives::<Graph<'_>>(200)]
}

/// Every `state_transitions` is empty without `steps:read`.
#[derive(Serialize, JsonSchema)]
struct Graph<'a> {
    /// Its `result` is empty until it has ended, as a batch's workers would each be in it.
    task: TaskBody<'a>,
    dlq: DlqSummary,
    state_transitions: Vec<TransitionBody<'a, TaskState>>,
    /// In the template's order. An undo is here once it is needed.
    nodes: Vec<GraphNode<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct GraphNode<'a> {
    name: &'a str,
    step_type: StepKind,
    dependencies: &'a [String],
    /// For an undo, its original.
    undoes: Option<&'a str>,
    signal: Option<&'a str>,
    can_be_undone: bool,
    is_skipped: bool,
    /// It waits for a decision or a batch plan, and may never run.
    is_undecided: bool,
    /// Of all its steps, by state.
    counts: BTreeMap<&'static str, u32>,
    /// The step itself, or the twelve workers that most need a look.
    steps: Vec<GraphStep<'a>>,
    started_at: Option<Timestamp>,
    ended_at: Option<Timestamp>,
}

#[derive(Serialize, JsonSchema)]
struct GraphStep<'a> {
    step_uuid: Uuid,
    name: Cow<'a, str>,
    waiting_for: Option<Waiting>,
    #[serde(flatten)]
    readiness: Readiness<Timestamp>,
    state_transitions: Vec<TransitionBody<'a, StepState>>,
}

async fn graph(Scoped(engine): Scoped, caller: Caller, TaskPath(id): TaskPath) -> Reply {
    let mut task = engine.task(id, Duration::ZERO).await?;
    if !task.record.state.has_ended() {
        task.record.result.clear();
    }
    let history = if caller.check(StepsRead).is_ok() { engine.history(&task).await? } else { TaskHistory::default() };
    let (outline, steps) = (task.outline(), &task.revision.template.steps);
    let mut placed = vec![Vec::new(); steps.len()];
    outline.visible().into_iter().for_each(|step| placed[step.record.declared() as usize].push(step));
    let undoable: HashSet<Position> = steps.iter().filter_map(|step| step.undoes).collect();

    let nodes = (0..).zip(steps).zip(placed).filter_map(|((at, step), mut own)| {
        let (is_skipped, mut counts) = (outline.is_skipped(at), BTreeMap::new());
        own.iter().for_each(|step| *counts.entry(step.record.state.as_str()).or_default() += 1);
        own.sort_by_key(|step| urgency(step.record.state));
        let records = || own.iter().map(|step| step.record);
        let has_ended = records().all(|record| record.state.has_ended());
        (!is_skipped || step.undoes.is_none()).then(|| GraphNode {
            name: &step.name,
            step_type: step.kind,
            dependencies: &step.dependencies,
            undoes: step.undoes.map(|original| task.revision.step(original).name.as_str()),
            signal: if let Some(Wait::Signal { name, .. }) = &step.wait { Some(name) } else { None },
            can_be_undone: undoable.contains(&at),
            is_skipped,
            is_undecided: !is_skipped && own.is_empty(),
            counts,
            steps: own.iter().take(MAX_WORKERS).map(|step| GraphStep::new(&task, step, &history)).collect(),
            started_at: records().filter_map(|record| record.claimed_at).min(),
            ended_at: records().map(|record| record.changed_at).max().filter(|_| has_ended),
        })
    });
    let (nodes, dlq) = (nodes.collect(), DlqSummary::read(&engine, id).await?);
    Ok(super::json(Graph { task: TaskBody::listed(&task), dlq, state_transitions: transitions(&history.task), nodes }))
}

fn urgency(state: StepState) -> usize {
    let first = [StepState::Error, StepState::InProgress, StepState::WaitingForRetry];
    first.iter().position(|urgent| *urgent == state).unwrap_or(first.len())
}

impl<'a> GraphStep<'a> {
    fn new(task: &Task, step: &Placed<'a>, history: &'a TaskHistory) -> Self {
        Self {
            step_uuid: task.step_id(step.record.position).uuid(),
            name: step.name(),
            waiting_for: task.record.step_waiting(step.record, step.declared),
            readiness: Readiness::new(step, |at| at),
            state_transitions: transitions(history.steps.get(&step.record.position).map_or(&[], Vec::as_slice)),
        }
    }
}
