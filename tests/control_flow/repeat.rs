//! Rounds.

use serde_json::json;

use super::server;

#[test]
fn a_poll_waits_between_rounds_with_no_slot_and_spends_no_attempt() {
    let mut server = server("");
    server.register(
        "flow",
        "steps:
  - name: poll
    type: value
    value: {ids: '${{ (previous == null ? [] : previous.ids) + [step.id] }}'}
    repeat: {until: round == 3, every: 30s}",
    );
    let task = server.submit("flow", json!({}));
    assert_eq!(server.until_waiting(&task, "poll", "sleep")["until"], "2031-01-10T12:00:30Z");
    assert_eq!(server.graph_node(&task, "poll")["round"], 2);
    assert_eq!(server.count("steps_in_flight"), 0);
    server.signal(rustix::process::Signal::TERM);
    server.restart();
    server.set_clock("2031-01-10T12:00:30Z");
    server.until_step(&task, "poll", "/waiting_for/until", |until| until == "2031-01-10T12:01:00Z");
    server.set_clock("2031-01-10T12:01:00Z");

    let ids =
        [1, 2, 3].map(|round| server.until_state(&task, &format!("poll.{round}"), "complete")["step_uuid"].take());
    assert_eq!(server.result(&task), json!({"poll": {"ids": ids}}));
    assert_eq!(server.outcomes(&task, "poll"), ["succeeded"]);
}

#[test]
fn past_its_max_a_loop_fails_and_a_reset_gives_it_as_many_rounds_again() {
    let server = server("");
    server.register(
        "flow",
        "steps: [{name: poll, type: value, value: '${{ round }}', repeat: {until: result == 3, max: 2}}]",
    );
    let task = server.finish("flow", json!({}));
    server.failed_with(&task, "poll", "repeat_exhausted", "after 2 rounds");
    server.act(&task, "poll", "reset_for_retry", json!({})).expect(200);
    assert_eq!(server.result(&task), json!({"poll": 3}));
}

const DUNNING: &str = "steps:
  - name: dunning
    repeat: {until: result.wait.paid || round == 3, every: 1h}
    steps:
      - {name: wait, type: signal, signal: {name: paid, timeout: 3d, default: {paid: false}}}
      - {name: remind, handler: echo, dependencies: [wait], when: '!steps.wait.paid'}";

#[test]
fn no_reminder_follows_a_payment_even_if_that_comes_between_rounds() {
    let server = server("");
    server.register("flow", DUNNING);
    let [at_once, between] = [(); 2].map(|()| server.submit("flow", json!({})));
    [&at_once, &between].into_iter().for_each(|task| _ = server.until_waiting(task, "dunning.1.wait", "signal"));
    server.send(&at_once, "paid", json!({"paid": true})).expect(200);
    assert_eq!(server.result(&at_once), json!({"dunning": {"wait": {"paid": true}}}));

    server.set_clock("2031-01-13T12:00:00Z");
    server.until_waiting(&between, "dunning", "sleep");
    server.send(&between, "paid", json!({"paid": true})).expect(200);
    server.set_clock("2031-01-13T13:00:00Z");
    server.result(&between);
    let reminders = Vec::from_iter(server.names(&between).into_iter().filter(|name| name.ends_with("remind")));
    assert_eq!(reminders, ["dunning.1.remind"]);
}

#[test]
fn each_signal_is_used_once_and_in_its_order() {
    let server = server("");
    server.register(
        "flow",
        "steps:
  - {name: open, type: signal, signal: {name: open}}
  - {name: next, type: signal, signal: {name: next}, dependencies: [open], repeat: {until: result == 3}}
  - {name: hold, type: signal, signal: {name: hold}}",
    );
    let task = server.submit("flow", json!({}));
    (1..=3).for_each(|number| _ = server.send(&task, "next", json!(number)).expect(200));
    server.send(&task, "open", json!({})).expect(200);
    assert_eq!([1, 2, 3].map(|round| server.step_result(&task, &format!("next.{round}"))), [1, 2, 3]);
    server.until_state(&task, "next", "complete");
    server.send(&task, "next", json!(4)).refused(409, "any longer");
}

#[test]
fn rounds_are_undone_from_the_last_to_the_first() {
    let server = server("");
    server.register(
        "flow",
        "on_failure: fail
steps:
  - name: loop
    repeat: {until: round == 2}
    steps:
      - {name: a, handler: echo, compensate: echo, with: {n: '${{ round }}'}}
      - {name: b, handler: echo, compensate: echo, dependencies: [a]}
  - {name: pay, handler: fail, dependencies: [loop]}",
    );
    let task = server.finish("flow", json!({}));
    let undos = "select name from stepwell.workflow_steps where name like '%undo' and attempts > 0 order by claimed_at";
    assert_eq!(server.sql(undos), ["loop.2.b:undo", "loop.2.a:undo", "loop.1.b:undo", "loop.1.a:undo"]);
    assert_eq!(server.step_result(&task, "loop.2.a:undo"), json!({"n": 2}));
}

#[test]
fn a_reset_after_until_has_failed_asks_it_again_and_repeats_no_round() {
    let server = server("");
    server.register_step("flow", "echo", ", repeat: {until: result.done}");
    let task = server.finish("flow", json!({}));
    server.act(&task, "only", "reset_for_retry", json!({})).expect(200);
    server.until_state(&task, "only", "error");
    assert_eq!(server.outcomes(&task, "only"), ["failed", "reset", "failed"]);
    assert_eq!(server.names(&task), ["only", "only.1"]);
}
