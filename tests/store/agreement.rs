//! Compares what PostgreSQL says with the model.

use std::collections::BTreeSet;

use stepwell_model::id::{StepId, TaskId};
use stepwell_model::outline::{Outline, Placed};
use stepwell_model::revision::Revision;
use stepwell_model::state::{Progress, StepState};
use tokio_postgres::{Client, Row};
use uuid::Uuid;

use super::World;
use super::model::{ModelTask, Seen};

const STEPS: &str = "
    select r.*, s.waiting_on, s.position, s.worker_of, s.declared,
        exists (select from stepwell.queue where (task_id, position) = (s.task_id, s.position)) as queued,
        exists (select from stepwell.claims where (task_id, position) = (s.task_id, s.position)) as claimed,
        exists (select from stepwell.timers where (task_id, position) = (s.task_id, s.position)) as timed,
        (select count(*) from stepwell.runs where (task_id, position, outcome) = (s.task_id, s.position, 'succeeded')) as successes
    from stepwell.get_step_readiness_status($1) r
    join stepwell.workflow_steps s on s.task_id = $1 and s.workflow_step_uuid = r.workflow_step_uuid";

fn check_row(row: &Row, task: TaskId, revision: &Revision) -> Seen {
    let number = |column| row.get::<_, i32>(column) as u32;
    let state: StepState = row.get::<_, &str>("current_state").parse().unwrap();
    assert_eq!(row.get::<_, Uuid>("workflow_step_uuid"), StepId { task, position: number("position") }.uuid());
    assert_eq!(row.get::<_, Uuid>("named_step_uuid"), revision.id.named_step_uuid(number("declared")));
    if state == StepState::Pending && row.get::<_, Option<i32>>("worker_of").is_none() {
        assert!(number("waiting_on") > 0 && number("total_parents") > number("completed_parents"));
    }
    let flags = ["ready_for_execution", "queued", "claimed", "timed"].map(|column| row.get::<_, bool>(column));
    let states = [StepState::Enqueued, StepState::Enqueued, StepState::InProgress, StepState::WaitingForRetry];
    assert_eq!(flags, states.map(|other| other == state));
    assert_eq!(row.get::<_, i64>("successes"), i64::from(state == StepState::Complete));
    let (total_parents, completed_parents) = (number("total_parents"), number("completed_parents"));
    Seen { name: row.get("name"), state: state.as_str(), total_parents, completed_parents }
}

pub(super) async fn check_states(sql: &Client, World { tasks, revision, store, .. }: &World) {
    let steps = sql.prepare(STEPS).await.unwrap();
    for (&id, task) in tasks {
        let rows = sql.query(&steps, &[&id.0]).await.unwrap();
        assert_eq!(BTreeSet::from_iter(rows.iter().map(|row| check_row(row, id, revision))), task.visible());

        let record = store.tasks(&[id], stepwell_store::Payloads::Read).await.unwrap().remove(0);
        let visible = Outline::new(revision, &record.steps).visible();
        let seen = |step: &Placed<'_>| {
            let Placed { record, total_parents, completed_parents, .. } = *step;
            Seen { name: step.name().into(), state: record.state.as_str(), total_parents, completed_parents }
        };
        assert_eq!(BTreeSet::from_iter(visible.iter().map(seen)), task.visible());
        let is_in_result = |step: &&Placed<'_>| record.result.iter().any(|(at, _)| *at == step.record.position);
        assert_eq!(
            BTreeSet::from_iter(visible.iter().filter(is_in_result).map(|step| step.name().into())),
            task.result()
        );

        let query = "select stepwell.get_current_task_state(id), array[unfinished, active, delayed] from stepwell.tasks where id = $1";
        let row = sql.query_one(query, &[&id.0]).await.unwrap();
        let Progress { unfinished, active, delayed, .. } = task.progress();
        assert_eq!(row.get::<_, &str>(0), task.state.as_str());
        assert_eq!(row.get::<_, Vec<i32>>(1), [unfinished, active, delayed].map(|count| count as i32));
    }

    let ready = |task: &ModelTask| task.visible().iter().filter(|step| step.state == "enqueued").count() as i64;
    let expected: BTreeSet<_> =
        tasks.iter().map(|(id, task)| (id.0, ready(task))).filter(|(_, count)| *count > 0).collect();
    let found =
        sql.query("select task_uuid, ready_steps_count from stepwell.get_next_ready_tasks(1000)", &[]).await.unwrap();
    assert_eq!(found.iter().map(|row| (row.get(0), row.get(1))).collect::<BTreeSet<_>>(), expected);
    let first = sql.query_opt("select task_uuid from stepwell.get_next_ready_task()", &[]).await.unwrap();
    assert_eq!(first.map(|row| row.get::<_, Uuid>(0)), found.first().map(|row| row.get(0)));
}

pub(super) async fn check_graph(sql: &Client, task: TaskId, revision: &Revision) {
    fn depth(revision: &Revision, step: u32) -> i32 {
        revision.graph.dependencies(step).iter().map(|&parent| depth(revision, parent) + 1).max().unwrap_or(0)
    }
    let uuid = |position| StepId { task, position }.uuid();
    for step in revision.graph.positions() {
        let query = "select stepwell.calculate_step_depth($1),
                         array(select step_uuid from stepwell.get_step_transitive_dependencies($1) order by 1),
                         stepwell.detect_cycle($1, $2),
                         stepwell.check_step_dependencies($1) = (select waiting_on = 0 from stepwell.find_step($1))
                             or (select state in ('complete', 'resolved_manually') from stepwell.find_step($1))";
        let row = sql.query_one(query, &[&uuid(step), &uuid(0)]).await.unwrap();
        assert_eq!(row.get::<_, i32>(0), depth(revision, step));
        assert_eq!(
            row.get::<_, Vec<Uuid>>(1),
            revision.graph.ancestors(step).into_iter().map(uuid).collect::<Vec<_>>()
        );
        assert_eq!(row.get::<_, bool>(2), step == 0 || revision.graph.is_ancestor(0, step));
        assert!(row.get::<_, bool>(3));
    }
}

#[test]
fn the_backoff_functions_give_the_default_series() {
    let server = crate::harness::Server::dev("");
    let series = "select stepwell.calculate_backoff_delay(n)::integer from generate_series(0, 7) n";
    assert_eq!(server.sql(series), ["0", "1", "2", "4", "8", "16", "30", "30"]);
    let waits =
        "select extract(epoch from stepwell.calculate_step_next_retry_time(asked, now(), now(), 3) - now())::integer
                 from unnest(array[null, 90]) asked";
    assert_eq!(server.sql(waits), ["4", "90"]);
}
