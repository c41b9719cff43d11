//! The part of the load that has conditions, loops, groups and `finally`, and what must hold of it.

use serde::Deserialize;
use serde_json::{Value, json};

/// Its steps of type `http` write to the ledger. It ends in every way: clients cancel it, and its context may fail it.
pub(super) fn template(ledger: &str) -> String {
    let note = |what: &str| json!({"method": "POST", "url": ledger, "json": {"of": "${{ task.id }}", "what": what}});
    let retry = json!({"max_attempts": 20, "backoff": "none"});
    format!(
        "on_failure: fail
capabilities: {{http: ['{ledger}']}}
steps:
  - {{name: lock, type: http, http: {lock}, retry: {retry}}}
  - name: lines
    dependencies: [lock]
    for_each: lists.range(context.lines)
    parallelism: 2
    steps:
      - {{name: rest, handler: nap, compensate: echo}}
      - {{name: share, type: value, value: '${{{{ 12 / item }}}}', on_error: continue, dependencies: [rest]}}
      - {{name: extra, type: value, value: 100, when: has(errors.share), dependencies: [share]}}
  - name: poll
    repeat: {{until: round == 2}}
    steps: [{{name: ask, type: signal, signal: {{name: go, timeout: 1s, default: {{}}}}}}]
  - name: total
    type: value
    dependencies: [lines, poll]
    value: '${{{{ steps.lines.map(line, has(line.share) ? line.share : line.extra).sum() / (1 - context.failures) }}}}'
finally:
  - {{name: unlock, type: http, http: {unlock}, retry: {retry}}}",
        lock = note("lock"),
        unlock = note("${{ task.outcome }}"),
    )
}

pub(super) const TASKS: &str = "
    select coalesce(json_agg(json_build_object(
        'id', t.id, 'state', t.state, 'lines', t.context::json -> 'lines', 'has_begun', t.started_at is not null,
        'total', (select result::json from stepwell.workflow_steps s where s.task_id = t.id and s.name = 'total'),
        'unlocks', runs.unlocks, 'is_in_order', coalesce(runs.unlocked_at >= runs.others_ended_at, true)
    )), '[]')
    from stepwell.tasks t,
    lateral (
        select count(*) filter (where s.name = 'unlock' and r.outcome = 'succeeded') as unlocks,
            min(r.claimed_at) filter (where s.name = 'unlock') as unlocked_at,
            max(r.ended_at) filter (where s.name <> 'unlock') as others_ended_at
        from stepwell.runs r join stepwell.workflow_steps s using (task_id, position) where r.task_id = t.id
    ) runs
    where t.context::json -> 'lines' is not null";

#[derive(Clone, Default)]
pub(super) struct Record {
    pub(super) tasks: Vec<Task>,
    /// In the order in which they came.
    pub(super) notes: Vec<Note>,
}

#[derive(Clone, Deserialize)]
pub(super) struct Task {
    id: String,
    state: String,
    lines: u64,
    has_begun: bool,
    total: Value,
    /// The recorded results of its `finally`.
    unlocks: u32,
    /// Its `finally` began when every other run had ended.
    is_in_order: bool,
}

#[derive(Clone, Deserialize)]
pub(super) struct Note {
    of: String,
    what: String,
}

impl Record {
    pub(super) fn violations(&self) -> Vec<String> {
        let mut found = Vec::new();
        for Task { id, state, lines, has_begun, total, unlocks, is_in_order } in &self.tasks {
            if *unlocks != u32::from(*has_begun) {
                found.push(format!("`finally` of {id} has {unlocks} results"));
            }
            if !is_in_order {
                found.push(format!("`finally` of {id} began too soon"));
            }
            // A run that is lost may have sent its note, so there can be several.
            let mut told = self.notes.iter().filter(|note| note.of == *id && note.what != "lock").peekable();
            if told.peek().is_some() != *has_begun || told.any(|note| note.what != *state) {
                found.push(format!("`finally` of {id} was not told that it ends as {state}"));
            }
            let expected: u64 = (0..*lines).map(|item| 12_u64.checked_div(item).unwrap_or(100)).sum();
            if state == "complete" && *total != expected {
                found.push(format!("the loop of {id} has the total {total}"));
            }
        }
        found
    }

    pub(super) fn count(&self, state: &str) -> usize {
        self.tasks.iter().filter(|task| task.state == state && task.has_begun).count()
    }
}

#[test]
fn the_checker_names_a_finally_that_is_missing_repeated_early_or_misled_and_a_wrong_total() {
    let violations = |key: &str, value: Value| {
        let mut task = json!({"id": "a", "state": "complete", "lines": 3, "has_begun": true, "total": 118, "unlocks": 1, "is_in_order": true});
        task[key] = value;
        let notes = ["lock", "complete", "complete"].map(|what| Note { of: "a".into(), what: what.into() }).into();
        Record { tasks: vec![serde_json::from_value(task).unwrap()], notes }.violations()
    };
    assert_eq!(violations("unlocks", json!(1)), [""; 0]);
    assert_eq!(violations("unlocks", json!(0)), ["`finally` of a has 0 results"]);
    assert_eq!(violations("unlocks", json!(2)), ["`finally` of a has 2 results"]);
    assert_eq!(violations("is_in_order", json!(false)), ["`finally` of a began too soon"]);
    assert_eq!(violations("state", json!("error")), ["`finally` of a was not told that it ends as error"]);
    assert_eq!(violations("total", json!(18)), ["the loop of a has the total 18"]);
}
