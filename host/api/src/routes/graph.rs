//! A task as a picture needs it: one node for each step of its template, however large its batches.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::{Payloads, Task, TaskHistory};
use stepwell_model::expression::Expression;
use stepwell_model::outline::{Group, Placed};
use stepwell_model::permission::Permission::{StepsRead, TasksRead};
use stepwell_model::record::StepRecord;
use stepwell_model::state::{StepState, TaskState};
use stepwell_model::template::{StepKind, Wait};
use stepwell_model::wait_status::Waiting;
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
    /// The group or the loop that it is directly in. A loop's body is named `LOOP.*`.
    parent: Option<&'a str>,
    is_in_finally: bool,
    is_durable: bool,
    /// The queue whose workers run it.
    #[serde(skip_serializing_if = "Option::is_none")]
    worker: Option<&'a str>,
    /// These three are expressions, as the template has them.
    when: Option<&'a str>,
    for_each: Option<&'a str>,
    until: Option<&'a str>,
    /// For a `repeat`, its latest round. While it waits, that one is the next.
    round: Option<u32>,
    /// How often its `when` was false. Those are not in `counts`.
    passed_over: u32,
    /// How many of those in `error` have failed under `on_error: continue`, and hold nothing up.
    handled: u32,
    can_be_undone: bool,
    is_skipped: bool,
    /// It waits for a decision, a batch plan, its loop's first instance or the task's `finally`, and may never run.
    is_undecided: bool,
    /// Of all its steps, by state.
    counts: BTreeMap<&'static str, u32>,
    /// The step itself, or the twelve workers or instances that most need a look.
    steps: Vec<GraphStep<'a>>,
    started_at: Option<Timestamp>,
    ended_at: Option<Timestamp>,
}

#[derive(Serialize, JsonSchema)]
struct GraphStep<'a> {
    step_uuid: Uuid,
    name: Cow<'a, str>,
    waiting_for: Option<Waiting>,
    is_handled: bool,
    /// For `If-Match`.
    etag: String,
    #[serde(flatten)]
    readiness: Readiness<Timestamp>,
    state_transitions: Vec<TransitionBody<'a, StepState>>,
}

async fn graph(Scoped(engine): Scoped, caller: Caller, TaskPath(id): TaskPath) -> Reply {
    let task = engine.folded_task(id, Payloads::Read).await?;
    let outline = task.outline();
    let mut groups: HashMap<_, _> = outline.groups().into_iter().map(|group| (group.position, group)).collect();
    groups.values_mut().for_each(|group| group.steps.sort_by_key(|step| urgency(step.record)));
    let history = match caller.check(StepsRead) {
        Ok(()) => {
            engine
                .history(&task, Some(&Vec::from_iter(groups.values().flat_map(shown).map(|step| step.record.position))))
                .await?
        }
        Err(_) => TaskHistory::default(),
    };

    let nodes = (0..).zip(&task.revision.template.steps).filter_map(|(at, step)| {
        let is_skipped = outline.is_skipped(at);
        let group = groups.get(&at);
        let counts =
            group.into_iter().flat_map(|group| StepState::ALL.iter().map(|&state| (state, group.count(state))));
        let counts = Vec::from_iter(counts.filter(|(_, count)| *count > 0));
        let records = || group.into_iter().flat_map(|group| &group.steps).map(|step| step.record);
        let changes =
            records().map(|record| record.changed_at).chain(group.and_then(|group| Some(group.folded?.changed_at)));
        (!is_skipped || step.undoes.is_none()).then(|| GraphNode {
            name: &step.name,
            step_type: step.kind,
            dependencies: &step.dependencies,
            undoes: step.undoes.map(|original| task.revision.step(original).name.as_str()),
            signal: if let Some(Wait::Signal { name, .. }) = &step.wait { Some(name) } else { None },
            parent: step.control.parent.map(|parent| task.revision.step(parent).name.as_str()),
            is_in_finally: step.control.is_in_finally,
            is_durable: step.is_durable,
            worker: step.worker.as_deref(),
            when: step.control.when.as_ref().map(Expression::source),
            for_each: step.control.for_each.as_ref().map(|own| own.list.source()),
            until: step.control.repeat.as_ref().map(|own| own.until.source()),
            round: outline.round(at),
            passed_over: outline.passed_over(at),
            handled: group.map_or(0, Group::handled),
            can_be_undone: task.revision.undo_of(at).is_some(),
            is_skipped,
            is_undecided: !is_skipped && group.is_none(),
            counts: counts.iter().map(|(state, count)| (state.as_str(), *count)).collect(),
            steps: group.into_iter().flat_map(shown).map(|step| GraphStep::new(&task, step, &history)).collect(),
            started_at: records().filter_map(|record| record.claimed_at).min(),
            ended_at: changes.max().filter(|_| counts.iter().all(|(state, _)| state.has_ended())),
        })
    });
    let (nodes, dlq) = (nodes.collect(), DlqSummary::read(&engine, id).await?);
    Ok(super::json(Graph { task: TaskBody::listed(&task), dlq, state_transitions: transitions(&history.task), nodes }))
}

fn shown<'a, 'b>(group: &'b Group<'a>) -> impl Iterator<Item = &'b Placed<'a>> {
    group.steps.iter().take(MAX_WORKERS)
}

fn urgency(step: &StepRecord) -> u8 {
    match step.state {
        _ if step.is_handled_failure() => 3,
        StepState::Error => 0,
        StepState::InProgress => 1,
        StepState::WaitingForRetry => 2,
        _ => 4,
    }
}

impl<'a> GraphStep<'a> {
    fn new(task: &Task, step: &Placed<'a>, history: &'a TaskHistory) -> Self {
        Self {
            step_uuid: task.step_id(step.record.position).uuid(),
            name: step.name(),
            waiting_for: task.record.step_waiting(step.record, step.declared),
            is_handled: step.record.is_handled_failure(),
            etag: step.record.etag(),
            readiness: Readiness::new(step, |at| at),
            state_transitions: transitions(history.steps.get(&step.record.position).map_or(&[], Vec::as_slice)),
        }
    }
}
