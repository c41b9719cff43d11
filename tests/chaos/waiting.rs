//! The part of the load that waits, is limited and undoes itself, and what must hold of it.

use std::collections::HashSet;

use serde::Deserialize;

pub(super) const SAGA: &str = "on_failure: fail
concurrency: {limit: 6, key: /lane}
steps:
  - {name: book, handler: nap, compensate: echo, concurrency: {limit: 2}, rate_limit: {limit: 4, per: 1s}}
  - {name: ask, type: signal, signal: {name: go, timeout: 1s, default: {}}}
  - {name: rest, type: sleep, sleep: {duration: 1s}}
  - {name: ship, type: task, task: {template: test/tick}, dependencies: [book]}
  - {name: pay, handler: flaky, retry: {max_attempts: 1}, dependencies: [ask, rest, ship]}";

pub(super) const TICK: &str =
    "schedules: [{name: often, cron: '* * * * * *', overlap: allow}]\nsteps: [{name: only, handler: echo}]";

pub(super) const RECORD: &str = "
    with booked as (
        select r.* from stepwell.runs r join stepwell.workflow_steps s using (task_id, position) where s.name = 'book'
    ), spans as (
        select 'book' as gate, 2 as most, claimed_at as began, ended_at as ended from booked
        union all
        select 'rate', 4, claimed_at, claimed_at + '1 s' from booked where run = 1
        union all
        select 'lane ' || (context::json ->> 'lane'), 6, started_at, changed_at from stepwell.tasks
        where context::json ->> 'lane' is not null and initiator <> 'parent' and started_at is not null
    )
    select json_build_object(
        'spans', array(
            select json_build_array(gate, most, (extract(epoch from began) * 1e6)::bigint, (extract(epoch from ended) * 1e6)::bigint)
            from spans
        ),
        'causes', array(
            select reason from stepwell.tasks where initiator in ('parent', 'schedule') and context::json -> 'tag' is null
        ),
        'failed', array(
            select json_build_array(t.id, exists (
                select from stepwell.workflow_steps s where s.task_id = t.id and s.name = 'book:undo' and s.state = 'complete'
            ))
            from stepwell.tasks t where t.state = 'error' and t.context::json -> 'lines' is null
        )
    )";

#[derive(Clone, Default, Deserialize)]
pub(super) struct Record {
    /// A gate, its limit, and from when to when something counted against it.
    pub(super) spans: Vec<(String, usize, i64, i64)>,
    /// Of each task that the engine started: its parent's step, or its schedule's time.
    pub(super) causes: Vec<String>,
    /// Each task of this load that ended in `error`, and whether it was undone.
    pub(super) failed: Vec<(String, bool)>,
}

impl Record {
    pub(super) fn violations(&self) -> Vec<String> {
        let (mut found, mut causes) = (Vec::new(), HashSet::new());
        for (gate, most, at, _) in &self.spans {
            if self
                .spans
                .iter()
                .filter(|(other, _, began, ended)| other == gate && (began..ended).contains(&at))
                .count()
                > *most
            {
                found.push(format!("`{gate}` was over its limit at {at}"));
            }
        }
        found.extend(
            self.causes.iter().filter(|cause| !causes.insert(*cause)).map(|cause| format!("{cause} started two tasks")),
        );
        found.extend(
            self.failed.iter().filter(|(_, is_undone)| !is_undone).map(|(id, _)| format!("{id} was not undone")),
        );
        found
    }
}

#[test]
fn the_checker_names_a_broken_limit_a_second_start_and_a_missing_undo() {
    let violations = |began, cause: &str, is_undone| {
        let spans = vec![("g".into(), 1, 0, 10), ("g".into(), 1, began, 20), ("h".into(), 1, 0, 20)];
        Record { spans, causes: vec!["noon".into(), cause.into()], failed: vec![("a".into(), is_undone)] }.violations()
    };
    assert_eq!(violations(10, "one", true), [""; 0]);
    assert_eq!(
        violations(9, "noon", false),
        ["`g` was over its limit at 9", "noon started two tasks", "a was not undone"]
    );
}
