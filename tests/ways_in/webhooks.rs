use rustix::process::Signal;
use serde_json::json;
use stepwell_model::permission::Permission;

use super::ECHO;
use crate::auth::key;
use crate::harness::{Gate, Server, outside};

const SECRETS: [(&str, &str); 2] = [("OLD", "whsec_b2xkIG9sZCBvbGQgb2xk"), ("NEW", "whsec_bmV3IG5ldyBuZXcgbmV3")];

/// With a template and a hook for each kind of signature, named as that is.
fn with_hooks() -> Server {
    let secrets = "[secrets]\nold = {env = 'OLD', for_webhooks = true}\nnew = {env = 'NEW', readable = true}";
    let config = format!("{secrets}\n[grants.test]\nsecrets = ['old', 'new']\n{}", key("admin", Permission::ALL, ""));
    let mut server = Server::dev_with(&config, |command| _ = command.envs(SECRETS));
    server.key = Some("admin".into());
    for kind in ["standard", "stripe", "github", "hmac_sha256"] {
        let trigger = format!(
            "{{webhook: {{name: {kind}, verify: {kind}, secret: [new, old]}}, when: '!has(event.payload.ping)'}}"
        );
        server.register(kind, &format!("triggers: [{trigger}]\n{ECHO}"));
    }
    server
}

#[test]
fn what_the_providers_own_libraries_sign_starts_one_task_for_each_delivery() {
    let server = with_hooks();
    outside("tools", "webhooks.py", &[&server.url, "admin", SECRETS[0].1, SECRETS[1].1]);
    assert_eq!(server.count("tasks"), 8);
}

#[test]
fn an_unsigned_delivery_is_refused_with_no_query_even_by_a_node_that_has_just_started() {
    let mut server = with_hooks();
    server.signal(Signal::TERM);
    server.restart();
    server.key = None;
    // Any query about templates or tasks would now wait.
    let _locked = Gate::holding(&server.database_url, "begin; lock stepwell.revisions, stepwell.tasks");
    for kind in ["standard", "stripe", "github", "hmac_sha256"] {
        server.post(&format!("/v1/hooks/test/{kind}"), "{}").refused(401, "is missing");
    }
    let forged =
        server.request(reqwest::Method::POST, "/v1/hooks/test/github").header("X-Hub-Signature-256", "sha256=00");
    assert_eq!(forged.json(&json!({})).send().unwrap().status(), 401);
    server.post("/v1/hooks/test/absent", "{}").refused(404, "the webhook `absent`");
}
