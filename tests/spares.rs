//! Instances that are made before their run.

use std::collections::HashSet;

use serde_json::json;
use stepwell_build::{Language, Mode};

use crate::harness::{Server, conformance_guest, granting, until};

#[test]
fn a_spare_is_as_fresh_as_any_instance_and_a_step_with_capabilities_has_none() {
    [Language::Rust, Language::TypeScript].into_iter().for_each(has_spares);
}

fn has_spares(language: Language) {
    let server = Server::dev(&granting(".".as_ref()));
    server.post("/v1/components?name=app", conformance_guest(language, Mode::Release)).expect(201);
    server.register_step("reaching", "fresh", ", capabilities: {dirs: [imports]}");
    server.register_step("plain", "fresh", "");
    server.register_step("nap", "nap", ", timeout_seconds: 9999");
    let until_idle =
        |count| until("spares are made or taken", || (server.metric("stepwell_idle_instances") == count).then_some(()));

    server.complete("reaching", json!({}));
    let runs = [(); 4].map(|()| {
        let run = server.complete("plain", json!({}))["only"].take();
        until_idle(1.0);
        run
    });
    assert!(runs.iter().all(|run| run["earlier_runs"] == 0), "{runs:?}");
    assert_eq!(HashSet::<_>::from_iter(runs.iter().map(|run| &run["random"])).len(), runs.len());

    server.complete("nap", json!({"nap_ms": 0}));
    until_idle(2.0);
    server.submit("nap", json!({"nap_ms": 9_000_000}));
    until_idle(1.0);
}
