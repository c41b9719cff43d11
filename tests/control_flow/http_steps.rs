//! Steps of type `http`, which need no component.

use serde_json::{Value, json};

use crate::harness::{PAY_KEY, Run, Server, World, scratch, stepwell};

/// `more` are further keys of the step.
fn register(server: &Server, world: &World, block: &str, more: &str) {
    let origins = [&world.site.origin, &world.other.origin];
    let template = format!(
        "namespace: test\nname: call\nversion: 1\nidentity_strategy: always_unique
steps: [{{name: call, type: http, http: {block}, capabilities: {{http: {origins:?}, secrets: [pay_key]}}{more}}}]"
    );
    server.post("/v1/templates", template).expect(201);
}

#[test]
fn a_contexts_text_stays_text_in_the_url_the_headers_and_the_json() {
    let world = World::new();
    let server = world.server("");
    let block = format!(
        "{{method: post, url: '{}/orders/${{{{ context.id }}}}?a=${{{{ context.id }}}}', query: {{b: '${{{{ context.id }}}}'}},
          headers: {{x-note: '${{{{ context.note }}}}'}}, json: {{text: 'id ${{{{ context.id }}}}'}}}}",
        world.site.origin
    );
    register(&server, &world, &block, "");
    let id = "../a b?c=d&\"e\"#${{ 1 }}";
    assert_eq!(server.complete("call", json!({"id": id, "note": "${{ secrets.pay_key }}"}))["call"]["status"], 200);
    let request = world.site.requests().remove(0);
    let encoded = "..%2Fa%20b%3Fc%3Dd%26%22e%22%23%24%7B%7B%201%20%7D%7D";
    assert!(request.starts_with(&format!("POST /orders/{encoded}?a={encoded}&b={encoded} ")), "{request}");
    assert!(request.contains("x-note: ${{ secrets.pay_key }}\r\n"), "{request}");
    let body: Value = serde_json::from_str(request.split_once("\r\n\r\n").unwrap().1).unwrap();
    assert_eq!(body, json!({"text": format!("id {id}")}));

    for context in [json!({"id": "..", "note": ""}), json!({"id": "1", "note": "a\r\nx-admin: yes"})] {
        let task = server.finish("call", context);
        assert_eq!(server.step(&task, "call")["attempts"], 1);
        assert_eq!(server.task(&task)["status"], "blocked_by_failures");
    }
    assert_eq!(world.site.requests(), [""; 0]);
}

#[test]
fn a_secret_goes_only_where_it_may_is_stored_nowhere_and_the_run_replays() {
    let world = World::new();
    let server = world.server("");
    register(
        &server,
        &world,
        "{url: '${{ context.url }}', headers: {authorization: 'Bearer ${{ secrets.pay_key }}'}}",
        "",
    );
    let task = server.finish("call", json!({"url": world.site.url("/echo")}));
    assert!(world.site.requests()[0].contains(PAY_KEY));
    server.replays(&server.until_state(&task, "call", "complete"), &[]);

    server.complete("call", json!({"url": world.other.url("/echo")}));
    assert!(!world.other.requests()[0].contains(PAY_KEY));
    let task = server.finish("call", json!({"url": world.secure.url("/echo")}));
    server.failed_with(&task, "call", "capability_denied", &world.secure.origin);
    assert_eq!(world.secure.connections(), 0);
    assert!(!server.stores(PAY_KEY));
}

#[test]
fn json_is_parsed_and_a_status_says_whether_and_when_to_try_again() {
    let world = World::new();
    let server = world.server("");
    register(&server, &world, "{url: '${{ context.url }}'}", ", timeout_seconds: 1");
    let result = server.complete("call", json!({"url": world.site.url("/json")}))["call"].take();
    assert_eq!(result["body"], json!({"id": 9_007_199_254_740_993_u64}));
    assert_eq!(result["headers"]["content-type"], "application/json");

    let error = |path, state| {
        let task = server.submit("call", json!({"url": world.site.url(path)}));
        server.until_state(&task, "call", state)["results"]["error"].take()
    };
    assert_eq!(error("/status/404", "error")["retryable"], false);
    assert_eq!(error("/status/429/3600", "waiting_for_retry")["retry_after_ms"], 3_600_000);
    assert_eq!(error("/hang", "waiting_for_retry")["error_type"], "timeout");
}

#[test]
fn a_new_project_with_no_language_deploys_and_runs_with_no_toolchain() {
    let (server, dir) = (Server::dev(""), scratch());
    let project = dir.path().join("hello").display().to_string();
    stepwell().args(["new", &project, "--lang", "none"]).env("PATH", "").run().succeeded();
    server.cli(&["deploy", &project]).succeeded();
    let task = server.cli(&["task", "submit", "hello/greet", "--context", r#"{"name": "Ada"}"#, "--wait", "--json"]);
    assert_eq!(task.succeeded().json()["status"], "complete");
    assert_eq!(server.count("components"), 0);
}
