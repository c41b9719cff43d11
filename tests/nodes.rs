//! Several nodes on one database.

use std::collections::HashSet;

use rustix::process::Signal;
use serde_json::json;

use crate::harness::{Database, Gate, Server, scratch, until};

const ASLEEP: u64 = 86_400_000;

fn loads(server: &Server) -> Vec<u64> {
    let nodes = server.cli(&["node", "list", "--json"]).succeeded().json();
    nodes.as_array().unwrap().iter().map(|node| node["running_steps"].as_u64().unwrap()).collect()
}

#[test]
fn work_that_arrives_at_one_node_spreads_to_an_idle_one() {
    let database = Database::start();
    let idle = Server::serve(&database.url, "");
    let busy = Server::serve(&database.url, "").with_guest("conformance");
    busy.register_step("job", "nap", ", timeout_seconds: 86400");
    // The busy one takes what the idle one is too slow for, so on a loaded machine it may need many.
    until("the idle one has a share", || {
        busy.submit("job", json!({"nap_ms": ASLEEP}));
        (loads(&idle)[0] >= 5).then_some(())
    });
    assert!(loads(&idle)[1] < 512);
    let shown = idle.cli(&["node", "list"]).succeeded().stdout;
    assert!(
        shown.contains(&format!(":{} ", busy.pid())) && shown.contains("alive") && shown.contains("/512"),
        "{shown}"
    );
}

#[test]
fn a_node_runs_only_its_namespaces_and_takes_requests_for_all() {
    let database = Database::start();
    let other = Server::serve_with(&database.url, "", |command| _ = command.args(["--namespaces", "other"]))
        .with_guest("conformance");
    other.register_step("job", "echo", "");
    let task = other.submit("job", json!({}));
    other
        .post(
            "/v1/templates?component=app",
            "{namespace: other, name: job, version: '1', steps: [{name: a, handler: echo}]}",
        )
        .expect(201);
    let own = other.post("/v1/tasks?wait=300", r#"{"namespace": "other", "name": "job", "context": {}}"#).expect(201);
    assert_eq!([&own["status"], &other.task(&task)["status"]], ["complete", "pending"]);

    let worker = Server::serve(&database.url, "[server]\nrole = 'worker'\n[engine]\nnamespaces = ['test']");
    other.result(&task);
    assert!(other.audit(&task, "only")[0]["worker_name"].as_str().unwrap().ends_with(&format!(":{}", worker.pid())));
}

#[test]
fn a_new_node_claims_no_step_until_it_has_compiled_its_component() {
    let (database, cache) = (Database::start(), scratch());
    let api = Server::serve(&database.url, "[server]\nrole = 'api'").with_guest("bare");
    let handler = api.get("/v1/components/app").expect(200)["handlers"][0].take();
    api.register_step("job", handler.as_str().unwrap(), "");
    api.submit("job", json!({}));

    let gate = Gate::holding(&database.url, "begin; lock table stepwell.component_code");
    let worker = Server::serve_with(&database.url, "", |command| _ = command.env("STEPWELL_CACHE_DIR", cache.path()));
    gate.until_holding(1);
    // Its own commit, which would have claimed both.
    assert_eq!(worker.create("job", "", json!({"context": {}})).expect(201)["status"], "pending");
    assert_eq!(api.count("queue"), 2);
    drop(gate);
    until("both have run", || (api.count("runs where run = 1") == 2).then_some(()));
}

#[test]
fn a_step_that_kills_every_node_ends_in_the_dead_letter_queue_and_takes_no_other_with_it() {
    let database = Database::start();
    let mut server = Server::serve(&database.url, "[engine]\nlease_seconds = 3600").with_guest("conformance");
    server.register_step("job", "nap", ", timeout_seconds: 86400");
    let [poison, others @ ..] = [(); 4].map(|()| server.submit("job", json!({"nap_ms": ASLEEP})));
    let (mut kills, mut spared) = (0, HashSet::new());
    until("it is in the queue", || {
        let running = server.sql("select task_id from stepwell.claims where node_id in (select id from stepwell.nodes where lease_until > now())");
        if running.contains(&poison) {
            server.signal(Signal::KILL);
            server.wait_for_exit();
            server.sql("update stepwell.nodes set lease_until = now()");
            server.restart();
            kills += 1;
        } else if kills >= 2 {
            // As if it had had the time to end.
            for task in running.iter().filter(|task| spared.insert(task.to_string())) {
                server.act(task, "only", "resolve_manually", json!({})).expect(200);
            }
        }
        (server.count("dlq_entries") > 0 && spared.len() == others.len()).then_some(())
    });
    assert_eq!((kills, server.sql("select task_id from stepwell.dlq_entries")), (6, vec![poison]));
    for task in &others {
        assert!(server.outcomes(task, "only").iter().filter(|outcome| *outcome == "lost").count() <= 2);
        server.result(task);
    }
}
