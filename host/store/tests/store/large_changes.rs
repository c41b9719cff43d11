//! A change of many rows, which no one statement may take long over.

use std::collections::BTreeSet;

use stepwell_store::StoreError;

use crate::database::Database;
use crate::nodes::{Node, batch_template, planned};

const WORKERS: u32 = 20_000;

/// The rows of each statement that has added workers, with its transaction.
const WRITES: &str =
    "select count(*), min(xmin::text) from stepwell.steps where worker_of is not null group by xmin::text, cmin::text";

fn count(database: &Database, rows: &str) -> i64 {
    database.query(&format!("select count(*) from {rows}"), &[])[0].get(0)
}

#[test]
fn a_large_plan_is_written_in_several_statements_of_one_transaction() {
    let database = Database::start();
    let revision = database.register(&batch_template());
    let mut node = Node::join(&database);
    let claim = node.start_task(&database, &revision);
    node.lock_first = true;
    node.commit(&database, &[planned(&revision, claim, WORKERS)]).unwrap();

    let writes = database.query(WRITES, &[]);
    let sizes = Vec::from_iter(writes.iter().map(|row| row.get::<_, i64>(0)));
    let transactions = BTreeSet::from_iter(writes.iter().map(|row| row.get::<_, &str>(1)));
    assert_eq!(sizes.iter().sum::<i64>(), i64::from(WORKERS));
    assert!(sizes.iter().all(|rows| *rows <= 2000), "{sizes:?}");
    assert_eq!(transactions.len(), 1);
    // Only the last statement claims, so no more than the node has slots for.
    assert_eq!([count(&database, "stepwell.claims"), count(&database, "stepwell.queue")], [10, 20]);
}

#[test]
fn a_plan_of_more_than_max_rows_is_refused_and_leaves_its_run_as_it_was() {
    let database = Database::start();
    let revision = database.register(&batch_template());
    let mut node = Node::join(&database);
    let claim = node.start_task(&database, &revision);
    let report = [planned(&revision, claim, WORKERS)];
    node.max_rows = 5000;
    for lock_first in [false, true] {
        node.lock_first = lock_first;
        let error = node.commit(&database, &report).err();
        assert!(matches!(error, Some(StoreError::TooLarge(task)) if task == claim.step.task), "{error:?}");
        assert_eq!(count(&database, "stepwell.steps where worker_of is not null"), 0);
    }

    node.max_rows = usize::MAX;
    node.commit(&database, &report).unwrap();
    assert_eq!(count(&database, "stepwell.steps where worker_of is not null"), i64::from(WORKERS));
}

#[test]
fn a_pause_that_begins_between_two_pieces_of_a_large_change_does_not_refuse_it() {
    let database = Database::start();
    let revision = database.register(&batch_template());
    let mut node = Node::join(&database);
    let claim = node.start_task(&database, &revision);
    // The first piece adds workers, and a later one has the claims.
    database.execute(
        "create function public.pause() returns trigger language plpgsql as $$ begin
             insert into stepwell.pauses (namespace, name, operator) values ('other', '', '{}') on conflict do nothing;
             return null;
         end $$;
         create trigger pause after insert on stepwell.steps execute function public.pause()",
    );
    node.lock_first = true;
    node.slots = 100;
    let committed = node.commit(&database, &[planned(&revision, claim, WORKERS)]).unwrap();

    assert_eq!(committed.claimed.len(), 30);
    assert_eq!([count(&database, "stepwell.pauses"), count(&database, "stepwell.claims")], [1, 30]);
}
