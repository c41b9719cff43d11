//! How long a claim lasts, and who can end it.

use rustix::process::Signal;
use serde_json::json;
use stepwell_model::permission::Permission;

use super::{SHORT_LEASE, with_job};
use crate::auth::key;
use crate::harness::{Database, Server, sql, until};

#[test]
fn a_late_repeated_or_forged_completion_changes_nothing() {
    let server = with_job(SHORT_LEASE, "");
    let (task, lost) = server.claimed_job();
    let own = server.claim();
    assert_eq!([&lost["call"]["attempt"], &own["call"]["attempt"]], [1, 1]);
    let token = own["claim"].as_str().unwrap();
    let forged = [format!("{}{}", &token[..token.len() - 32], "0".repeat(32)), "nonsense".into()];
    for claim in forged.map(|token| json!({"claim": token})).iter().chain([&lost]) {
        server.tell(claim, "complete", json!({"result": "wrong"})).refused(409, "the claim is gone");
        server.tell(&own, "heartbeat", json!({})).expect(200);
    }
    assert_eq!(server.tell(&own, "complete", json!({"result": "right"})).expect(200), json!({"state": "complete"}));
    let repeats = [
        ("complete", json!({"result": 2})),
        ("fail", json!({"message": "no"})),
        ("checkpoint", json!({"cursor": 1})),
        ("heartbeat", json!({})),
    ];
    repeats.into_iter().for_each(|(route, body)| _ = server.tell(&own, route, body).refused(409, "stop the handler"));
    assert_eq!(server.result(&task)["only"], "right");
    assert_eq!(server.outcomes(&task, "only"), ["lost", "succeeded"]);
    assert_eq!(server.step(&task, "only")["results"]["metadata"]["worker_hostname"], "w1");
}

#[test]
fn under_retryable_false_a_handler_is_entered_at_most_once() {
    let server = with_job(SHORT_LEASE, ", retry: {retryable: false}");
    let (silent, _) = server.claimed_job();
    assert_eq!(server.error_of(&silent)["error_type"], "node_lost");

    let (task, unstarted) = server.claimed_job();
    assert_eq!(server.tell(&unstarted, "release", json!({"reason": "unstarted"})).expect(200)["state"], "enqueued");
    assert_eq!(server.tell(&server.claim(), "release", json!({})).expect(200)["state"], "error");
    assert_eq!(server.error_of(&task)["error_type"], "node_lost");
    assert_eq!(server.poll(""), [(); 0].map(|()| json!(0)));
}

#[test]
fn heartbeats_do_not_outlast_a_timeout_or_a_cancel_and_a_retry_goes_on_from_the_checkpoint() {
    let server = with_job("", ", timeout_seconds: 2, retry: {backoff: none}");
    let (task, first) = server.claimed_job();
    server.tell(&first, "checkpoint", json!({"cursor": {"at": 7}, "items_processed": 7})).expect(200);
    crate::harness::until("it times out", || (server.tell(&first, "heartbeat", json!({})).status == 409).then_some(()));
    let second = server.claim();
    assert_eq!([&second["call"]["attempt"], &second["call"]["checkpoint"]["cursor"]["at"]], [2, 7]);
    assert_eq!(server.step(&task, "only")["results"]["error"]["error_type"], "timeout");
    server.delete(&format!("/v1/tasks/{task}")).expect(200);
    server.tell(&second, "heartbeat", json!({})).refused(409, "cancelled");
}

#[test]
fn a_claim_outlives_its_node_and_any_other_serves_it() {
    let database = Database::start();
    let [mut first, second] = [(); 2].map(|()| Server::serve(&database.url, "[server]\nrole = 'api'"));
    first.uses_workers = true;
    first.register("pair", "steps: [{name: a, handler: one}, {name: b, handler: two, dependencies: [a]}]");
    let task = second.submit("pair", json!({"n": 1}));
    let claim = first.claim();
    first.signal(Signal::KILL);
    second.tell(&claim, "complete", json!({"result": {"big": u64::MAX}})).expect(200);
    let claim = second.claim();
    assert_eq!(claim["call"]["dependency_results"], json!({"a": {"big": u64::MAX}}));
    second.tell(&claim, "complete", json!({"result": null})).expect(200);
    assert_eq!(second.result(&task), json!({"b": null}));
}

#[test]
fn a_claim_is_kept_while_no_node_serves_the_api() {
    let database = Database::start();
    let [mut api, _other] = ["api", "worker"]
        .map(|role| Server::serve(&database.url, &format!("{SHORT_LEASE}\n[server]\nrole = '{role}'")));
    api.uses_workers = true;
    api.register_step("job", "resize", "");
    let (_, claim) = api.claimed_job();
    api.signal(Signal::KILL);
    until("the other node has had a lease in which to end it", || {
        sql(&database.url, "select 1 from stepwell.claims where lease_until > now() - interval '2 seconds'")
            .is_empty()
            .then_some(())
    });
    api.restart();
    api.tell(&claim, "complete", json!({"result": 1})).expect(200);
}

#[test]
fn a_workers_key_reaches_only_its_namespaces_queues_and_claims() {
    let confined = |name| key(name, &[Permission::WorkersRun], &format!("namespaces = ['{name}']"));
    let mut server = Server::dev(&[key("admin", Permission::ALL, ""), confined("test"), confined("other")].concat());
    (server.key, server.uses_workers) = (Some("admin".into()), true);
    server.register_step("job", "resize", "");
    server.submit("job", json!({}));

    server.key = Some("other".into());
    server.post("/v1/queues/test/jobs/claims", "").refused(403, "confined to [other]");
    assert_eq!(server.post("/v1/queues/other/jobs/claims", "").expect(200), json!([]));
    server.key = Some("test".into());
    let claim = server.claim();
    server.key = Some("other".into());
    server.tell(&claim, "complete", json!({"result": 1})).refused(409, "gone");
    server.key = Some("test".into());
    server.tell(&claim, "complete", json!({"result": 1})).expect(200);
}
