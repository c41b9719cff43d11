//! API keys and their permissions.

use reqwest::Method;
use serde_json::json;
use stepwell_model::permission::Permission;

use crate::harness::{Reply, Run, Server, guest, repository, scratch, stepwell};

/// A key for each permission, which is that permission's name, and the key `admin`.
fn server(adjust: impl FnOnce(&mut std::process::Command)) -> Server {
    let all = Vec::from_iter(Permission::ALL.iter().map(|permission| permission.as_str()));
    let keys = Vec::from_iter(all.iter().map(|&name| (name, vec![name])).chain([("admin", all.clone())]).enumerate());
    let entry = |(at, (_, permissions)): &(usize, (&str, Vec<&str>))| {
        format!("[[auth.api_keys]]\nkey_env = 'KEY{at}'\npermissions = {permissions:?}\n")
    };
    Server::dev_with(&keys.iter().map(entry).collect::<String>(), |command| {
        adjust(command.envs(keys.iter().map(|(at, (key, _))| (format!("KEY{at}"), key))));
    })
}

#[test]
fn every_route_needs_its_own_permission() {
    let server = server(|_| {});
    let routes = Vec::from_iter(stepwell_api::protected_routes());
    assert!(routes.contains(&("GET", "/v1/tasks/{task}/workflow_steps/{step}/recording", Permission::RecordingsRead)));
    for (method, path, needed) in routes {
        let request = || server.request(Method::from_bytes(method.as_bytes()).unwrap(), path).body("not read");
        assert_eq!(Reply::to(request()).refused(401, "X-API-Key")["code"], "UNAUTHORIZED", "{method} {path}");
        Reply::to(request().header("X-API-Key", "guess")).refused(401, "not one of the server's keys");
        for &held in Permission::ALL {
            let status = Reply::to(request().header("X-API-Key", held.as_str())).status;
            assert_eq!([401, 403].contains(&status), held != needed, "{method} {path} with {held}");
        }
    }
    server.get("/health/ready").expect(200);
}

#[test]
fn a_recording_and_a_mended_build_each_need_more_than_their_step() {
    let server = server(|command| _ = command.arg(repository().join("examples/approvals")));
    assert!(server.deployed(1));
    let with = |key: &str, args: &[&str]| {
        stepwell().args(args).env("STEPWELL_URL", &server.url).env("STEPWELL_API_KEY", key).run()
    };
    let context = json!({"amount": 1, "purpose": " "}).to_string();
    let task = with("admin", &["task", "submit", "expenses/approve", "--context", &context, "--wait", "--json"]).json();
    let (task, file) = (task["task_uuid"].as_str().unwrap(), server.dir.path().join("recording").display().to_string());

    with("steps:read", &["step", "export", task, "validate", "--output", &file]).failed("`recordings:read`");
    with("recordings:read", &["step", "export", task, "validate", "--output", &file]).succeeded();
    with("steps:resolve", &["step", "reset", task, "validate", "--component", "approvals"]).failed("`templates:write`");
    with("steps:resolve", &["step", "reset", task, "validate"]).succeeded();
    with("components:read", &["component", "upload", guest("bare").to_str().unwrap()]).failed("`components:write`");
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
