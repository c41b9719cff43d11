//! Ten times the work reads at most twelve times the rows. They are counted, and nothing is timed.

use jiff::SignedDuration;
use serde_json::json;
use stepwell_model::id::{NodeId, TaskId};
use stepwell_model::state::{Ending, TaskState};
use stepwell_model::task::{Command, Event};
use stepwell_simulator::START;
use stepwell_store::{Fired, Firing};
use uuid::Uuid;

use crate::database::Database;
use crate::nodes::{Node, batch_template, new_task, operator, planned, succeeded};

/// `rows_read` is given a new database each time, and the size of the work.
#[track_caller]
fn assert_linear(small: u32, rows_read: impl Fn(&mut Database, u32) -> i64) {
    let [few, many] = [small, 10 * small].map(|size| rows_read(&mut Database::start(), size));
    let figures = format!("{small} read {few} rows, and ten times as many read {many}");
    // The lower bound shows that the work was counted.
    assert!(few >= i64::from(small) && many <= 12 * few, "{figures}");
}

fn join(database: &Database, count: usize) -> Vec<Node> {
    let mut nodes = Vec::from_iter((0..count).map(|_| Node::join(database)));
    nodes.iter_mut().for_each(|node| node.lock_first = count > 1);
    nodes
}

/// The nodes take turns, until none has a step to run. Returns how many they ran.
fn run_all(database: &Database, nodes: &mut [Node]) -> u32 {
    let mut ran = 0;
    loop {
        for node in nodes.iter_mut() {
            let reports = Vec::from_iter(node.runs.drain(..).map(succeeded));
            ran += reports.len() as u32;
            node.commit(database, &reports).unwrap();
        }
        if nodes.iter().all(|node| node.runs.is_empty()) {
            return ran;
        }
    }
}

fn run_batch(database: &Database, nodes: usize, workers: u32) -> TaskId {
    let revision = database.register(&batch_template());
    let mut nodes = join(database, nodes);
    let claim = nodes[0].start_task(database, &revision);
    nodes[0].commit(database, &[planned(&revision, claim, workers)]).unwrap();
    assert_eq!(run_all(database, &mut nodes), workers);
    claim.step.task
}

#[test]
fn a_batch_on_one_node_reads_rows_in_proportion_to_its_workers() {
    assert_linear(500, |database, workers| {
        run_batch(database, 1, workers);
        database.rows_read()
    });
}

#[test]
fn a_batch_over_three_nodes_reads_rows_in_proportion_to_its_workers() {
    assert_linear(500, |database, workers| {
        run_batch(database, 3, workers);
        database.rows_read()
    });
}

#[test]
fn undoing_a_batch_reads_rows_in_proportion_to_its_workers() {
    assert_linear(300, |database, workers| {
        let task = run_batch(database, 1, workers);
        let before = database.rows_read();
        let mut nodes = join(database, 1);
        let cancel = Event::End { ending: Ending::Cancel, undo: true, by: operator().into() };
        nodes[0].commit(database, &[Command::Apply(task, cancel)]).unwrap();
        assert_eq!(run_all(database, &mut nodes), workers);
        assert_eq!(database.block_on(database.store.task_state(task)).unwrap().unwrap().0, TaskState::Cancelled);
        database.rows_read() - before
    });
}

#[test]
fn firing_schedules_reads_rows_in_proportion_to_their_number() {
    assert_linear(500, |database, count| {
        // Each cancels the task that it started the time before.
        let schedule = |n| json!({"name": format!("s{n}"), "cron": "* * * * *", "overlap": "replace"});
        let revision = database.register(&json!({
            "namespace": "n", "name": "t", "version": 1, "steps": [{"name": "s", "handler": "h"}],
            "schedules": Vec::from_iter((0..count).map(schedule)),
        }));
        let before = database.rows_read();
        let store = &database.store;
        let mut started = 0;
        for minute in [1, 2] {
            database.set_clock(START + SignedDuration::from_mins(minute));
            while let (due, _) = database.block_on(store.due_schedules(100)).unwrap()
                && !due.is_empty()
            {
                let firing = |schedule| Firing { schedule, is_due: true, task: Some(new_task(&revision)) };
                let firings = Vec::from_iter(due.into_iter().map(firing));
                let (fired, _) = database.block_on(store.fire_schedules(NodeId(Uuid::nil()), &firings)).unwrap();
                assert_eq!(fired, vec![Fired::Started; firings.len()]);
                started += fired.len() as u32;
            }
        }
        assert_eq!(started, 2 * count);
        database.rows_read() - before
    });
}
