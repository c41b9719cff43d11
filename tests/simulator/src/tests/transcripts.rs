//! A transcript has all that a second database needs to arrive at the same tasks.

use stepwell_model::task::{Views, plan};

use crate::database::Database;
use crate::{Commit, Operation, Simulator, Snapshot};

#[test]
fn a_second_database_with_no_nodes_follows_a_transcript() {
    let mut simulator = Simulator::default();
    for seed in 0..300 {
        let history = simulator.run(seed).unwrap();
        let (transcript, checked) = simulator.replay(&history);
        checked.unwrap();
        let mut database = Database::new();
        for (operation, tasks) in &transcript.operations {
            match operation {
                Operation::Join(_) | Operation::ExpireLease(_) => {}
                Operation::SetClock(now) => database.set_clock(*now),
                Operation::SetPause { name, is_paused } => database.set_pause(name, *is_paused),
                Operation::Register => database.catalog.0 += 1,
                Operation::Commit(commit) => repeat(&mut database, commit),
            }
            assert_eq!(Vec::from_iter(database.tasks.iter().map(Snapshot::of)), *tasks, "seed {seed}");
        }
    }
}

fn repeat(database: &mut Database, commit: &Commit) {
    let mut views = Views::new();
    for task in &database.tasks {
        database.load(&mut views, task.info.id, 0..task.steps.len() as u32);
    }
    views.iter_mut().for_each(|(id, view)| view.due.retain(|timer| commit.fired.contains(&(*id, *timer))));
    let plan = plan(&views, &commit.commands, &commit.assumed, commit.now).unwrap();
    assert_eq!(plan.outcomes, commit.outcomes);
    assert!(database.conflict(&plan, &views, &commit.assumed).is_none());
    database.write(&plan).unwrap();

    let mut written = Vec::from_iter(plan.writes.into_keys());
    for claim in &commit.handed_out {
        let is_written = written.contains(&claim.step.task);
        assert_eq!(database.claim(claim.step, claim.attempt, commit.now.node, is_written), Some(*claim));
        written.push(claim.step.task);
    }
}
