use serde_json::json;

use super::server;
use crate::harness::{Gate, until};

#[test]
fn a_task_is_found_by_a_declared_value_and_by_any_of_its_names() {
    let server = server("");
    server.register("order", "search: {order_id: /order/id, sku: /skus}\nsteps: [{name: only, handler: echo}]");
    let wanted = server.submit_with(
        "order",
        json!({"context": {"order": {"id": 12345}, "skus": ["a'b", "50%"]}, "idempotency_key": "key-1", "tags": ["vip"]}),
    );
    let other = server.submit("order", json!({"order": {"id": "123456"}, "skus": ["50%"]}));
    let bare = server.submit("order", json!({}));

    let short = &wanted[wanted.len() - 8..];
    for query in ["search.order_id=12345", "search.sku=a'b", "search.sku=50%25&search.order_id=12345", "q=12345"] {
        assert_eq!(server.found(query), [wanted.as_str()], "{query}");
    }
    for text in ["key-1", "vip", short, &short.to_uppercase(), &wanted] {
        assert_eq!(server.found(&format!("q={text}")), [wanted.as_str()], "{text}");
    }
    assert_eq!(server.found("search.sku=50%25"), [wanted.as_str(), &other]);
    assert!(server.found("q=1234").is_empty() && server.found("search.sku=%25").is_empty());
    server.get("/v1/tasks?search.order=1").refused(400, "no template has `order`");

    assert_eq!(server.task(&other)["search"], json!({"order_id": ["123456"], "sku": ["50%"]}));
    assert_eq!(server.task(&bare)["search"], json!({}));
    let listed = server.cli(&["task", "list", "--search", "order_id=12345"]).succeeded().stdout;
    assert!(listed.contains(&wanted) && listed.contains("order_id=12345") && !listed.contains(&other), "{listed}");
}

#[test]
fn filters_tell_revisions_components_failures_and_waits_apart() {
    let server = server("");
    let steps = |handler| {
        format!(
            "steps: [{{name: hold, type: signal, signal: {{name: go}}}}, {{name: pay, handler: {handler}, dependencies: [hold]}}]"
        )
    };
    server.register("order", &steps("fail"));
    let (failed, old) = (server.submit("order", json!({})), server.submit("order", json!({})));
    server.send(&failed, "go", json!({})).expect(200);
    server.wait(&failed);
    server.register("order", &steps("echo"));
    let new = server.submit("order", json!({}));
    server.register("nap", "steps: [{name: only, type: sleep, sleep: {duration: 1d}}]");
    let asleep = server.submit("nap", json!({}));
    server.until_waiting(&asleep, "only", "sleep");
    [&old, &new].into_iter().for_each(|task| _ = server.until_waiting(task, "hold", "signal"));

    let kind = server.step(&failed, "pay")["results"]["error"]["error_type"].take();
    for (query, tasks) in [
        ("name=order&revision=1", vec![&failed, &old]),
        ("name=order&revision=2", vec![&new]),
        ("component=app", vec![&failed, &old, &new]),
        ("failed_step=pay", vec![&failed]),
        ("failed_step=hold", vec![]),
        (&format!("error_type={}", kind.as_str().unwrap()), vec![&failed]),
        ("error_type=timeout", vec![]),
        ("waiting_for=signal", vec![&old, &new]),
        ("waiting_for=sleep,child", vec![&asleep]),
        ("waiting_for=any", vec![&old, &new, &asleep]),
        ("in_dlq=true", vec![&failed]),
    ] {
        assert_eq!(Vec::from_iter(&server.found(query)), tasks, "{query}");
    }
    server.get("/v1/tasks?waiting_for=godot").refused(400, "signal");
}

#[test]
fn a_search_of_contexts_needs_a_period_and_says_whether_it_has_seen_all_of_it() {
    let server = server("");
    server.register_step("order", "echo", "");
    let wanted = server.finish("order", json!({"customer": {"email": "ada@example.com"}}));
    server.finish("order", json!({"customer": {"email": "adaXexample.com"}}));
    server.get("/v1/tasks?context_contains=ada").refused(400, "created_after");
    let query = "context_contains=ada@example&created_after=2020-01-01T00:00:00Z";
    assert_eq!(server.found(query), [wanted]);
    assert!(server.found("context_contains=ada_example&created_after=2020-01-01T00:00:00Z").is_empty());
    assert_eq!(server.get(&format!("/v1/tasks?{query}")).expect(200)["scan"]["is_cut_short"], false);
}

#[test]
fn a_search_of_contexts_that_runs_out_of_time_says_where_to_go_on() {
    let server = server("");
    server.register("order", "steps: [{name: only, type: value, value: 1}]");
    server.submit_many("order", (0..1050).map(|n| json!({"email": format!("{n}@example.com")})));
    server.until_count("tasks where state = 'complete'", 1050);
    let query = "context_contains=%220@example&created_after=2020-01-01T00:00:00Z";

    let lock = Gate::holding(&server.database_url, "begin; lock stepwell.tasks");
    let first = std::thread::scope(|threads| {
        let search = threads.spawn(|| server.get(&format!("/v1/tasks?{query}")).expect(200));
        let waited = "select from pg_stat_activity where query like '%strpos%' and wait_event_type = 'Lock' and now() - query_start > '3 s'";
        until("its time is up", || (server.sql(&format!("select exists ({waited})")) == ["t"]).then_some(()));
        drop(lock);
        search.join().unwrap()
    });
    assert_eq!([&first["scan"]["is_cut_short"], &first["tasks"]], [&json!(true), &json!([])]);
    assert_eq!(server.found(&format!("{query}&after={}", first["scan"]["continue_after"].as_str().unwrap())).len(), 1);
}
