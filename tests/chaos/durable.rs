//! The part of the load whose handlers are durable, and what must hold of it.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::harness::Received;

pub(super) const CHILD: &str = "steps: [{name: only, handler: echo}]";

const CALLS: usize = 6;

pub(super) fn template(ledger: &str) -> String {
    format!(
        "capabilities: {{http: ['{ledger}']}}
steps: [{{name: agent, handler: durable_script, durable: true, retry: {{max_attempts: 20, backoff: none}}}}]"
    )
}

/// Its calls write random keys to the ledger. Between them it waits in every way, both in its instance and suspended.
pub(super) fn context(ledger: &str, tag: u64) -> Value {
    let between = [
        json!({"do": "start", "template": "test/errand", "context": {"tag": tag}}),
        json!({"do": "sleep", "seconds": 0.2}),
        json!({"do": "stream", "name": "progress", "data": 1}),
        json!({"do": "signal", "name": "go", "timeout": 1.2}),
        json!({"do": "result", "child": 0}),
        json!({"do": "stream", "name": "progress", "data": 2}),
    ];
    let call = |number| json!({"do": "post", "url": format!("{ledger}/durable/{tag}/{number}")});
    let script = between.into_iter().enumerate().flat_map(|(number, action)| [call(number), action]);
    json!({"tag": tag, "script": Vec::from_iter(script)})
}

pub(super) const TASKS: &str = "
    select coalesce(json_agg(json_build_object(
        'tag', t.context::json -> 'tag', 'is_complete', t.state = 'complete',
        'outcomes', coalesce((select result::json -> 'outcomes' from stepwell.workflow_steps s where s.task_id = t.id), '[]'),
        'interruptions', (select count(*) from stepwell.runs r where r.task_id = t.id and r.outcome not in ('succeeded', 'suspended')),
        'children', array(select c.id from stepwell.tasks c where c.initiator = 'parent' and c.context::json ->> 'tag' = t.context::json ->> 'tag'),
        'items', array(select data::json from stepwell.stream_items i where i.task_id = t.id order by number)
    )), '[]')
    from stepwell.tasks t where t.context::json -> 'script' is not null";

#[derive(Clone, Default)]
pub(super) struct Record {
    pub(super) tasks: Vec<Task>,
    /// By their tasks' tags, in the order in which they came: each one's number in the script, and its key.
    calls: BTreeMap<u64, Vec<(usize, Value)>>,
}

#[derive(Clone, Deserialize)]
pub(super) struct Task {
    tag: u64,
    pub(super) is_complete: bool,
    outcomes: Vec<Value>,
    /// The runs that may have ended with a call in flight.
    pub(super) interruptions: usize,
    children: Vec<Value>,
    items: Vec<u32>,
}

impl Record {
    pub(super) fn new(tasks: Vec<Task>, ledger: &[Received]) -> Self {
        let call = |request: &Received| {
            let (tag, number) = request.head.split(' ').nth(1)?.strip_prefix("/durable/")?.split_once('/')?;
            let key = serde_json::from_slice::<Value>(&request.body).ok()?["key"].take();
            Some((tag.parse().ok()?, (number.parse().ok()?, key)))
        };
        let mut calls = BTreeMap::<_, Vec<_>>::new();
        ledger.iter().filter_map(call).for_each(|(tag, call)| calls.entry(tag).or_default().push(call));
        Self { tasks, calls }
    }

    pub(super) fn violations(&self) -> Vec<String> {
        let mut found = Vec::new();
        for Task { tag, is_complete, outcomes, interruptions, children, items } in &self.tasks {
            let calls = self.calls.get(tag).map_or(&[][..], Vec::as_slice);
            let keys = BTreeMap::from_iter(calls.iter().cloned());
            let mut note = |is_wrong: bool, what: &str| found.extend(is_wrong.then(|| format!("handler {tag} {what}")));
            note(calls.len() - keys.len() > *interruptions, "repeated an answered call");
            note(calls.iter().any(|(number, key)| keys[number] != *key), "drew another key for a call");
            note(children.len() > 1, "started its child twice");
            note(![1, 2].starts_with(items), "repeated or lost an item");
            if *is_complete {
                let has_each_key = (0..CALLS).all(|number| keys.get(&number) == outcomes.get(2 * number));
                note(!has_each_key || children.first() != outcomes.get(1), "has a result of what did not happen");
                note(items.len() < 2, "repeated or lost an item");
            }
        }
        found
    }
}

#[test]
fn the_checker_names_a_repeated_call_child_or_item_a_new_key_and_a_false_result() {
    let violations = |key: &str, value: Value, repeated_key: &str| {
        let outcomes = Vec::from_iter((0..CALLS).flat_map(|number| [format!("k{number}"), "child".into()]));
        let mut task = json!({"tag": 7, "is_complete": true, "outcomes": outcomes, "interruptions": 1, "children": ["child"], "items": [1, 2]});
        task[key] = value;
        let calls = (0..CALLS).map(|number| (number, json!(format!("k{number}"))));
        let calls = [(7, [(0, json!(repeated_key))].into_iter().chain(calls).collect())].into();
        Record { tasks: vec![serde_json::from_value(task).unwrap()], calls }.violations()
    };
    assert_eq!(violations("tag", json!(7), "k0"), [""; 0]);
    assert_eq!(violations("tag", json!(7), "other"), ["handler 7 drew another key for a call"]);
    assert_eq!(violations("interruptions", json!(0), "k0"), ["handler 7 repeated an answered call"]);
    assert_eq!(violations("children", json!(["child", "twin"]), "k0"), ["handler 7 started its child twice"]);
    assert_eq!(violations("children", json!(["twin"]), "k0"), ["handler 7 has a result of what did not happen"]);
    assert_eq!(violations("items", json!([1, 1, 2]), "k0"), ["handler 7 repeated or lost an item"]);
    assert_eq!(violations("items", json!([1]), "k0"), ["handler 7 repeated or lost an item"]);
}
