//! A step whose last two runs were lost is claimed apart from all others.

use serde_json::json;
use stepwell_model::node::Served;
use stepwell_model::run::RunEnd;
use stepwell_model::task::{Command, Event, RunReport};

use crate::database::Database;
use crate::nodes::{Node, operator};

#[test]
fn a_poison_step_is_still_one_after_a_pause() {
    let database = Database::start();
    let store = &database.store;
    let steps = json!([{"name": "s", "handler": "h"}]);
    let revision = database.register(&json!({"namespace": "n", "name": "t", "version": 1, "steps": steps}));
    let mut node = Node::join(&database);
    let first = node.start_task(&database, &revision);
    let lost =
        |claim| Command::Apply(first.step.task, Event::RunEnded(RunReport::new(claim, RunEnd::Lost, 0.5).into()));
    node.commit(&database, &[lost(first)]).unwrap();
    let second = node.runs.pop().unwrap();
    node.commit(&database, &[lost(second)]).unwrap();
    let claim_poison_step =
        |node: &Node| database.block_on(store.claim_poison_step(node.id, &Served::default())).unwrap();

    database.block_on(store.pause("n", None, &operator())).unwrap();
    assert_eq!(claim_poison_step(&node), None);
    database.block_on(store.resume("n", None)).unwrap();
    assert_eq!(database.block_on(store.release_held(10)).unwrap().resumed, 1);

    assert_eq!(node.commit(&database, &[]).unwrap().claimed, []);
    assert_eq!(claim_poison_step(&node).map(|claim| (claim.step, claim.run)), Some((first.step, 3)));
}
