use serde_json::json;

use super::with_orders;
use crate::harness::{Server, block_on, connect, until};

impl Server {
    /// The id that the last statement gives, or PostgreSQL's message.
    fn try_sql(&self, statements: &str) -> Result<String, String> {
        let messages = block_on(async { connect(&self.database_url).await.simple_query(statements).await });
        let messages = messages.map_err(|error| error.as_db_error().unwrap().message().to_owned())?;
        let row = |message| {
            if let tokio_postgres::SimpleQueryMessage::Row(row) = message { row.get(0).map(String::from) } else { None }
        };
        Ok(messages.into_iter().filter_map(row).next_back().unwrap_or_default())
    }

    fn submit_in_sql(&self, arguments: &str) -> String {
        self.sql(&format!("select stepwell.submit({arguments})")).remove(0)
    }
}

#[test]
fn the_task_exists_if_and_only_if_the_transaction_commits_and_an_open_one_delays_nobody() {
    let server = with_orders("");
    let submit =
        |n: u32| format!(r#"select stepwell.submit('test/order', '{{"n": {n}}}', idempotency_key => 'k')::text"#);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let open = runtime.block_on(connect(&server.database_url));
    let begin = |n| {
        runtime
            .block_on(async { open.batch_execute("begin").await.and(open.query_one(&submit(n), &[]).await) })
            .unwrap()
            .get::<_, String>(0)
    };

    let rolled_back = begin(1);
    runtime.block_on(open.batch_execute("rollback")).unwrap();
    let late = begin(2);
    let first = server.sql(&submit(3)).remove(0);
    assert_eq!(server.result(&first)["only"], json!({"n": 3}));
    [&rolled_back, &late].into_iter().for_each(|id| _ = server.get(&format!("/v1/tasks/{id}")).expect(404));

    runtime.block_on(open.batch_execute("commit")).unwrap();
    let duplicate = server.wait(&late);
    assert_eq!([&duplicate["status"], &duplicate["duplicate_of"]], ["error", &first]);
    assert!(server.cli(&["task", "get", &late]).succeeded().stdout.contains(&first));
    assert_eq!(server.count("tasks"), 1);

    let pair = server.sql(r#"select stepwell.submit('test/order', '{"n": 4}') from generate_series(1, 2)"#);
    assert_eq!(server.task(&pair[1])["duplicate_of"], pair[0]);
}

#[test]
fn a_node_starts_each_unasked_and_its_arguments_arrive_whole() {
    let server = with_orders("");
    server.sql("select stepwell.submit('test/order@1.0.0', jsonb_build_object('n', n)) from generate_series(1, 600) n");
    until("all are complete", || (server.count("tasks where state = 'complete'") == 600).then_some(()));
    assert_eq!(server.count("submissions"), 0);

    let arguments = r#"'test/order', '{"n": 18446744073709551616, "a": "''\u0000"}'::json, priority => 7, tags => array['a'], run_at => '2999-01-01Z'"#;
    let id = server.submit_in_sql(arguments);
    assert_eq!(id.parse::<uuid::Uuid>().unwrap().get_version_num(), 7);
    let reply = server.get(&format!("/v1/tasks/{id}"));
    assert!(reply.text.contains(r#"{"n": 18446744073709551616, "a": "'\u0000"}"#), "{reply:?}");
    let task = reply.expect(200);
    assert_eq!(json!([task["priority"], task["tags"], task["run_at"]]), json!([7, ["a"], "2999-01-01T00:00:00Z"]));
}

#[test]
fn what_is_malformed_raises_and_what_a_node_refuses_is_visible_until_retention_takes_it() {
    let mut server = with_orders("[limits]\ncontext_bytes = 100");
    for (arguments, cause) in
        [("'order'", "names no template"), ("null", "names no template"), ("'test/order', '[]'", "JSON object")]
    {
        assert!(
            server.try_sql(&format!("select stepwell.submit({arguments})")).unwrap_err().contains(cause),
            "{arguments}"
        );
    }
    for (arguments, cause) in [
        ("'test/ordr'", "did you mean `order`?"),
        ("'test/order'", "input_schema"),
        (r#"'test/order', '{"n": 1}', priority => 101"#, "`priority`"),
        (r#"'test/order', '{"n": 1}', run_at => 'infinity'"#, "not a task request"),
        ("'test/order', json_build_object('n', repeat('x', 100))", "limits.context_bytes"),
        ("'test/order', json_build_object('n', repeat('x', 1000000))", "limits.context_bytes"),
    ] {
        let refused = server.task(&server.submit_in_sql(arguments));
        assert!(refused["status"] == "error" && refused["refusal"].as_str().unwrap().contains(cause), "{refused}");
    }
    server.post("/v1/events", json!({"namespace": "test", "name": "a.b"}).to_string()).expect(201);
    std::fs::write(server.dir.path().join("config.toml"), "[retention]\nmax_age = '1s'").unwrap();
    server.signal(rustix::process::Signal::TERM);
    server.restart();
    until("they are deleted", || {
        (["submissions", "outbox", "events", "outside_events"].map(|table| server.count(table)) == [0; 4]).then_some(())
    });
}

#[test]
fn a_role_can_be_allowed_to_submit_and_nothing_else_and_only_to_its_namespaces() {
    let server = with_orders("");
    server.sql("create role shop; create role clerk in role shop");
    let as_clerk = |statement: &str| server.try_sql(&format!("set session authorization clerk; {statement}"));
    let submit = |template| as_clerk(&format!(r#"select stepwell.submit('{template}', '{{"n": 1}}')"#));
    assert!(submit("test/order").unwrap_err().contains("permission denied"));

    server.sql("select stepwell.allow_submit('shop', array['test'])");
    let task = server.wait(&submit("test/order").unwrap());
    assert_eq!([&task["status"], &task["initiator"]], ["complete", "clerk"]);
    assert!(submit("other/order").unwrap_err().contains("may not submit to the namespace 'other'"));
    for statement in [
        "table stepwell.tasks",
        "table stepwell.submissions",
        "select stepwell.allow_submit('shop')",
        "table stepwell.worker_queues",
    ] {
        assert!(as_clerk(statement).unwrap_err().contains("permission denied"), "{statement}");
    }
    server.sql(
        "create role guest;
         create function public.order_for(text) returns uuid language sql security definer return stepwell.submit($1)",
    );
    let by_guest = server.try_sql("set session authorization guest; select public.order_for('other/order')");
    assert!(by_guest.unwrap_err().contains("the role guest may not submit"));
    server.sql("select stepwell.allow_submit('shop')");
    submit("other/order").unwrap();
    server.sql("select stepwell.forbid_submit('shop')");
    assert!(submit("test/order").unwrap_err().contains("permission denied"));
}
