//! API keys, and the permission of each route. `outside.rs` walks the RPCs.

pub(crate) mod login;
mod namespaces;
mod tokens;
mod transport;

use std::collections::HashSet;

use reqwest::Method;
use serde_json::json;
use stepwell_model::component::Digest;
use stepwell_model::permission::Permission;

use crate::harness::{Reply, Run, Server, guest, repository, scratch, stepwell};

/// An entry of the configuration, for a key that is its own name.
pub(crate) fn key(name: &str, permissions: &[Permission], more: &str) -> String {
    let (digest, permissions) =
        (Digest::of(name.as_bytes()).hex(), Vec::from_iter(permissions.iter().map(|own| own.as_str())));
    format!("[[auth.api_keys]]\nname = '{name}'\nkey_sha256 = '{digest}'\npermissions = {permissions:?}\n{more}\n")
}

/// The key `admin`, and for each permission `key-PERMISSION`.
pub(crate) fn every_key() -> String {
    let single = Permission::ALL.iter().map(|&permission| key(&format!("key-{permission}"), &[permission], ""));
    single.chain([key("admin", Permission::ALL, "")]).collect()
}

#[test]
fn every_route_needs_its_own_permission_before_its_body_is_read() {
    let server = Server::dev(&every_key());
    let (document, mut public) = (server.get("/api-docs/openapi.json").expect(200), HashSet::new());
    for (method, path, needed) in stepwell_api::routes().filter(|(_, path, _)| *path != "/v1/login") {
        let request = || server.request(method.clone(), path).body("not read");
        assert_eq!(document["paths"][path][method.as_str().to_lowercase()]["x-required-permission"], json!(needed));
        if path.starts_with("/v1/hooks/") {
            Reply::to(request()).refused(404, "has a trigger for the webhook");
            continue;
        }
        let Some(needed) = needed else {
            assert_eq!((&method, Reply::to(request()).status), (&Method::GET, 200), "{path}");
            public.insert(path.split('/').nth(1).unwrap());
            continue;
        };
        assert_eq!(Reply::to(request()).refused(401, "X-API-Key")["code"], "UNAUTHORIZED", "{method} {path}");
        Reply::to(request().header("X-API-Key", "guess")).refused(401, "not one of the server's keys");
        for &held in Permission::ALL {
            let status = request().header("X-API-Key", format!("key-{held}")).send().unwrap().status().as_u16();
            assert_eq!([401, 403].contains(&status), held != needed, "{method} {path} with {held}");
        }
    }
    assert_eq!(public, HashSet::from(["", "health", "metrics", "api-docs", "ui"]));
}

#[test]
fn a_generated_key_works_and_the_audit_names_it() {
    let made = stepwell()
        .args(["auth", "generate-key", "--name", "o'ps", "--json", "--permissions"])
        .arg("tasks:*,templates:*,steps:*,components:*")
        .run();
    let made = made.succeeded().json();
    let mut server = Server::dev(&format!("[auth]\npublic_metrics = false\n{}", made["entry"].as_str().unwrap()));
    server.get("/metrics").refused(401, "needs a key");
    server.key = Some(made["key"].as_str().unwrap().into());
    server.get("/metrics").refused(403, "`system:analytics_read`");

    let server = server.with_guest("conformance");
    server.register_step("job", "fail", "");
    let task = server.finish("job", json!({}));
    server.act(&task, "only", "resolve_manually", json!({})).expect(200);
    assert_eq!(
        server.audit(&task, "only")[1]["operator"],
        json!({"name": "operator", "reason": "a test", "authenticated_as": "o'ps"})
    );
}

#[test]
fn a_recording_and_a_mended_build_each_need_more_than_their_step() {
    let server = Server::dev_with(&every_key(), |command| _ = command.arg(repository().join("examples/approvals")));
    assert!(server.deployed(1));
    let with = |key: &str, args: &[&str]| {
        stepwell().args(args).env("STEPWELL_URL", &server.url).env("STEPWELL_API_KEY", key).run()
    };
    let context = json!({"amount": 1, "purpose": " "}).to_string();
    let task = with("admin", &["task", "submit", "expenses/approve", "--context", &context, "--wait", "--json"]).json();
    let (task, file) = (task["task_uuid"].as_str().unwrap(), server.dir.path().join("recording").display().to_string());

    with("key-steps:read", &["step", "export", task, "validate", "--output", &file]).failed("`recordings:read`");
    with("key-recordings:read", &["step", "export", task, "validate", "--output", &file]).succeeded();
    with("key-steps:resolve", &["step", "reset", task, "validate", "--component", "approvals"])
        .failed("`templates:write`");
    with("key-steps:resolve", &["step", "reset", task, "validate"]).succeeded();
    with("key-components:read", &["component", "upload", guest("bare").to_str().unwrap()]).failed("`components:write`");
}

#[test]
fn a_key_that_cannot_work_stops_the_start() {
    let dir = scratch();
    for (permission, cause) in [("tasks:raed", "did you mean `tasks:read`?"), ("tasks:*", "that variable is not set")] {
        let config = format!("[[auth.api_keys]]\nkey_env = 'NO_SUCH_KEY'\npermissions = ['{permission}']");
        std::fs::write(dir.path().join("config.toml"), config).unwrap();
        let mut dev = stepwell();
        dev.args(["dev", "--listen", "127.0.0.1:0", "--data-dir", "data", "--config", "config.toml"]).current_dir(&dir);
        dev.run().failed(cause);
    }
}
