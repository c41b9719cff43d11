//! Slots and memory, between the runs of several namespaces.

use serde_json::json;

use crate::harness::{Server, Site, until, without_proxies};

#[test]
fn bodies_that_the_host_holds_count_and_their_runs_wait() {
    let site = Site::plain();
    let config = format!("[engine]\nmemory_mb = 128\n[grants.test]\nhttp = ['{}']", site.origin);
    let server = Server::dev_with(&config, |command| _ = without_proxies(command)).with_guest("conformance");
    let keys = format!(", timeout_seconds: 300, record: never, capabilities: {{http: ['{}']}}", site.origin);
    server.register_step("fetch", "http_call", &keys);

    let growth = server.growth_during(|| {
        let tasks = [(); 40].map(|()| server.submit("fetch", json!({"url": site.url("/slow/15")})));
        server.complete_quiet_task();
        for task in tasks {
            server.wait(&task);
            let step = server.step(&task, "only");
            assert!(step["attempts"] == 1 && step["results"]["error"]["message"].to_string().contains("404"), "{step}");
        }
    });
    assert!(growth < 400.0, "{growth} MB");
}

#[test]
fn a_namespace_that_sleeps_in_every_slot_it_may_have_leaves_some_for_others() {
    let server = Server::dev("[engine]\nslots = 20").with_guest("conformance");
    server.register_step("sleeper", "nap", ", timeout_seconds: 86400");
    (0..30).for_each(|_| _ = server.submit("sleeper", json!({"nap_ms": 86_400_000})));
    assert_eq!(server.count("claims"), 18);
    (0..3).for_each(|_| server.complete_quiet_task());
    assert_eq!(server.count("claims"), 18);
}

#[test]
fn a_namespace_that_sleeps_on_all_the_memory_it_may_have_leaves_some_for_others() {
    let server = Server::dev("[engine]\nmemory_mb = 100").with_guest("conformance");
    server.register_step("sleeper", "hold", ", timeout_seconds: 86400");
    (0..16).for_each(|_| _ = server.submit("sleeper", json!({"megabytes": 8, "nap_ms": 86_400_000})));
    until("all have begun", || (server.count("claims") == 16).then_some(()));
    (0..20).for_each(|_| server.complete_quiet_task());
}
