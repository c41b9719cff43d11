//! Holds Tasker's readiness functions to the state machine. They go by `now()`, and not by the clock that stands still.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde_json::json;
use stepwell_model::branching::Next;
use stepwell_model::id::{Position, StepId, TaskId};
use stepwell_model::revision::Revision;
use stepwell_model::run::Outcome;
use stepwell_model::state::StepState;
use stepwell_model::task::{Command, EntryKey, Instance, Status, TimerKind};
use stepwell_simulator::{Row, Snapshot};
use stepwell_store::Payloads;
use uuid::Uuid;

use super::outline::{self, Visible, status, visible};
use super::stored::{StoredTask, Tables, count, word};
use crate::database::Database;
use crate::nodes::{Node, branched, new_task};

fn is_ready(step: &Instance, now: Timestamp) -> bool {
    step.status.state() == StepState::Enqueued || step.retry_at.is_some_and(|due| due <= now)
}

pub(super) fn check_steps(database: &Database, stored: &StoredTask, revision: &Revision) {
    let task = &stored.snapshot;
    let sql = "select *, now(), stepwell.get_current_task_state($1) from stepwell.get_step_readiness_status($1)";
    let rows = database.query(sql, &[&task.id.0]);
    let records = database.block_on(database.store.steps(task.id, None, Payloads::Omit)).unwrap();
    let expected = visible(task, revision);
    assert_eq!(rows.len(), expected.len(), "{expected:?}, where {task}");
    for (row, expected) in rows.iter().zip(expected) {
        let position = expected.position;
        let step = &stored.instances[position as usize];
        let declared = step.worker_of.unwrap_or(position);
        let found = Visible {
            position,
            state: word(row, "current_state").unwrap(),
            total_parents: count(row, "total_parents"),
            completed_parents: count(row, "completed_parents"),
        };
        assert_eq!(found, expected, "{task}");
        assert_eq!(row.get::<_, Uuid>("workflow_step_uuid"), StepId { task: task.id, position }.uuid());
        assert_eq!(row.get::<_, Uuid>("named_step_uuid"), revision.id.named_step_uuid(declared));
        assert_eq!(row.get::<_, &str>("name"), revision.name_of(&records[position as usize].step));
        assert_eq!(word(row, "get_current_task_state"), Some(task.head.state));
        assert_eq!(count(row, "attempts"), step.attempts);
        assert_eq!(
            row.get::<_, bool>("ready_for_execution"),
            is_ready(step, row.get("now")),
            "{position}, where {task}"
        );
        let successes = task.steps[position as usize].audit.iter().filter(|outcome| **outcome == Outcome::Succeeded);
        assert_eq!(successes.count(), usize::from(step.status == Status::Complete), "{position}, where {task}");
    }
    check_pending_steps(task, revision);
}

/// Each waits for its dependencies that are not done, or have an ancestor which is not, and is pending only for those.
fn check_pending_steps(task: &Snapshot, revision: &Revision) {
    if task.head.undoing.is_some() || task.head.wait.is_some() {
        return;
    }
    let graph = &revision.graph;
    let holds_back = |&&parent: &&Position| {
        graph.ancestors(parent).into_iter().chain([parent]).any(|step| !status(task, step).is_done())
    };
    for position in graph.positions().filter(|&position| status(task, position) == Status::Pending) {
        let has_opened = |group: Position| task.steps[group as usize].instance.body.is_some();
        let waiting_on = graph.dependencies(position).iter().filter(holds_back).count() as u32;
        // Within a group that has not opened, even a step that is done holds its dependents back.
        if revision.containers(position).any(|group| !has_opened(group)) {
            assert!(task.steps[position as usize].instance.waiting_on > 0, "{position}, where {task}");
            continue;
        }
        assert_eq!(task.steps[position as usize].instance.waiting_on, waiting_on, "{position}, where {task}");
        let has_workers = task.batches.iter().any(|(of, _)| *of == position);
        assert!(waiting_on > 0 || has_workers, "{position} waits for nothing, where {task}");
    }
}

pub(super) fn check_ready_tasks(database: &Database, tasks: &BTreeMap<TaskId, StoredTask>) {
    let sql = "select now(), array_agg(task_uuid) as tasks, array_agg(ready_steps_count) as steps,
                   (select task_uuid from stepwell.get_next_ready_task()) as first
               from stepwell.get_next_ready_tasks(1000)";
    let row = database.query(sql, &[]).remove(0);
    let now: Timestamp = row.get("now");
    let is_listed = |row: &(EntryKey, Row)| match row {
        (EntryKey::Timer(timer), Row::Timer(due)) => timer.kind == TimerKind::Retry && *due <= now,
        (key, _) => matches!(key, EntryKey::Queue(_)),
    };
    let ready_steps = |task: &StoredTask| task.instances.iter().filter(|step| is_ready(step, now)).count() as i64;
    let listed = tasks.values().filter(|task| task.snapshot.rows.iter().any(is_listed));
    let expected = Vec::from_iter(listed.map(|task| (task.snapshot.id.0, ready_steps(task))));

    let found = row.get::<_, Option<Vec<Uuid>>>("tasks").unwrap_or_default();
    assert_eq!(row.get::<_, Option<Uuid>>("first"), found.first().copied());
    let mut found = Vec::from_iter(found.into_iter().zip(row.get::<_, Option<Vec<i64>>>("steps").unwrap_or_default()));
    found.sort();
    assert_eq!(found, expected);
}

/// Few random graphs have two decisions in this shape.
#[test]
fn an_open_decision_hides_nothing_behind_a_skipped_step() {
    let database = Database::start();
    let revision = database.register(&json!({"namespace": "n", "name": "t", "version": 1, "steps": [
        {"name": "made", "type": "decision", "handler": "h"},
        {"name": "open", "type": "decision", "handler": "h"},
        {"name": "skipped", "handler": "h", "dependencies": ["made", "open"]},
        {"name": "join", "type": "deferred_convergence", "handler": "h", "dependencies": ["made", "skipped"]},
    ]}));
    let mut node = Node::join(&database);
    node.commit(&database, &[Command::Create { task: new_task(&revision), replaces: None, since: None }]).unwrap();
    let made = *node.runs.iter().find(|claim| claim.step.position == 0).unwrap();
    node.commit(&database, &[branched(&revision, made, Next::Route(Vec::new()))]).unwrap();

    let task = Tables::prepare(&database).read(&database).remove(&made.step.task).unwrap();
    let seen = Vec::from_iter(visible(&task.snapshot, &revision).iter().map(|step| (step.position, step.state)));
    assert_eq!(seen, [(0, StepState::Complete), (1, StepState::InProgress), (3, StepState::Pending)]);
    check_steps(&database, &task, &revision);
    outline::check(&database, &task.snapshot, &revision);
}

#[test]
fn the_backoff_functions_give_the_default_series() {
    let database = Database::start();
    let numbers = |sql| Vec::from_iter(database.query(sql, &[]).iter().map(|row| row.get::<_, i32>(0)));
    let series = "select stepwell.calculate_backoff_delay(n)::integer from generate_series(0, 7) n";
    assert_eq!(numbers(series), [0, 1, 2, 4, 8, 16, 30, 30]);
    let waits =
        "select extract(epoch from stepwell.calculate_step_next_retry_time(asked, now(), now(), 3) - now())::integer
                 from unnest(array[null, 90]) asked";
    assert_eq!(numbers(waits), [4, 90]);
}
