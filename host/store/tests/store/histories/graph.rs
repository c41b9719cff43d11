//! Holds Tasker's graph functions to the model's graph.

use stepwell_model::id::{Position, StepId};
use stepwell_model::revision::Revision;
use stepwell_model::state::StepState;
use stepwell_simulator::Snapshot;
use uuid::Uuid;

use super::outline::status;
use crate::database::Database;

fn declared(revision: &Revision) -> std::ops::Range<Position> {
    0..revision.template.declared_steps().len() as Position
}

/// Nothing is skipped, and no workers stand in for a step.
pub(super) fn is_whole(task: &Snapshot, revision: &Revision) -> bool {
    task.batches.is_empty() && declared(revision).all(|step| status(task, step).state() != StepState::Skipped)
}

fn depth(revision: &Revision, step: Position) -> i32 {
    revision.graph.dependencies(step).iter().map(|&parent| depth(revision, parent) + 1).max().unwrap_or(0)
}

pub(super) fn check(database: &Database, task: &Snapshot, revision: &Revision) {
    let sql = "select stepwell.calculate_step_depth($1),
                   array(select step_uuid from stepwell.get_step_transitive_dependencies($1) order by 1),
                   stepwell.detect_cycle($1, $2),
                   stepwell.check_step_dependencies($1)";
    let graph = &revision.graph;
    let uuid = |position| StepId { task: task.id, position }.uuid();
    for step in declared(revision) {
        let row = database.query(sql, &[&uuid(step), &uuid(0)]).remove(0);
        assert_eq!(row.get::<_, i32>(0), depth(revision, step));
        assert_eq!(row.get::<_, Vec<Uuid>>(1), Vec::from_iter(graph.ancestors(step).into_iter().map(uuid)));
        assert_eq!(row.get::<_, bool>(2), step == 0 || graph.is_ancestor(0, step));
        assert_eq!(row.get::<_, bool>(3), graph.dependencies(step).iter().all(|&up| status(task, up).is_done()));
    }
}
