//! The cases for HTTP, secrets, SQL, writable folders, `/tmp`, `env` and replay.

use serde_json::{Value, json};
use stepwell_build::Language;

use super::{Suite, text};
use crate::harness::{PAY_KEY, SIGNING_KEY};

impl Suite {
    #[track_caller]
    pub(super) fn granted(&self, handler: &str, context: Value) -> Value {
        let mut step = self.step(handler, &self.world.everything(), context);
        assert_eq!(step["current_state"], "complete", "{step}");
        step["results"]["result"].take()
    }

    #[track_caller]
    fn denied(&self, handler: &str, keys: &str, context: Value, remedy: &str) {
        let error = self.error(handler, keys, context, "capability_denied", 1);
        assert!(text(&error["message"]).contains(remedy), "{error}");
    }
}

pub(super) fn requests_go_only_where_the_step_asked(suite: &Suite) {
    let world = &suite.world;
    for site in [&world.site, &world.secure] {
        let sent =
            json!({"url": site.url("/pay?a=1"), "method": "POST", "json": {"id": 9007199254740993_u64, "é": "😀"}});
        let echo = suite.granted("http_call", sent.clone())["text"].take();
        let (head, body) = text(&echo).split_once("\r\n\r\n").unwrap();
        assert!(
            head.starts_with("POST /pay?a=1 ")
                && head.contains(&format!("host: {}", site.origin.split_once("//").unwrap().1)),
            "{head}"
        );
        assert_eq!(serde_json::from_str::<Value>(body).unwrap(), sent["json"]);
    }
    if suite.language == Language::TypeScript {
        assert!(
            text(&suite.granted("fetch_call", json!({"url": world.site.url("/")}))["text"]).ends_with("\r\n\r\nhi")
        );
        world.other.requests();
        suite.granted("fetch_and_forget", json!({"url": world.other.url("/")}));
        assert_eq!(world.other.requests().len(), 2);
    }
    world.other.requests();
    suite.denied(
        "http_call",
        "",
        json!({"url": world.other.url("/")}),
        "add `capabilities: {http: [\"http://127.0.0.1:",
    );
    assert_eq!(world.other.requests(), [""; 0]);
}

pub(super) fn statuses_and_faults_are_classified(suite: &Suite) {
    let (site, keys) = (&suite.world.site, suite.world.everything());
    let error = |path, attempts| {
        suite.error("http_call", &keys, json!({"url": site.url(path), "timeout_ms": 60_000}), "http_error", attempts)
    };
    assert_eq!(error("/status/404", 1)["error_code"], "404");
    assert_eq!(error("/status/429/0", 2)["retry_after_ms"], 0);
    assert_eq!(error("/status/503/Sun,_06_Nov_1994_08:49:37_GMT", 2)["retry_after_ms"], 0);
    assert_eq!(error("/status/600/0", 2)["retry_after_ms"], 0);
    assert_eq!(error("/reset", 2)["error_code"], "broken");
    let late = suite.error("http_call", &keys, json!({"url": site.url("/hang"), "timeout_ms": 20}), "http_error", 2);
    assert_eq!(late["error_code"], "timeout");

    for callable in ["api_call", "Api::Call"] {
        let handler = format!("{{callable: '{callable}', initialization: {{base_url: '{}'}}}}", site.origin);
        let result = suite.granted(&handler, json!({"path": "/json"}));
        assert!(result["status_code"] == 200 && result.to_string().contains(r#""id":9007199254740993"#), "{result}");
        assert_eq!(suite.step(&handler, &keys, json!({"path": "/status/422"}))["attempts"], 1);
        let step = suite.step(&handler, &keys, json!({"path": "/status/429/0"}));
        assert_eq!([&step["attempts"], &step["results"]["error"]["retry_after_ms"]], [2, 0]);
    }
}

pub(super) fn a_secret_reaches_its_origin_and_never_the_guest(suite: &Suite) {
    let world = &suite.world;
    for (site, how, sent) in [(&world.secure, "bearer", PAY_KEY), (&world.site, "basic", "bWU6cGF5L0tleSs3ZjNh")] {
        site.requests();
        let seen = suite.granted("http_call", json!({"url": site.url("/"), how: "pay_key"}));
        assert!(site.requests()[0].contains(sent) && text(&seen["text"]).contains(text(&seen["reply"])), "{seen}");
        assert!(!suite.server.stores(sent));
    }
    let seen = suite.granted("http_call", json!({"url": world.other.url("/"), "bearer": "pay_key"}));
    assert!(text(&seen["reply"]).starts_with("Bearer stepwell-secret-"), "{seen}");
    suite.denied("sign", "", json!({}), "secrets: [\"signing\"]");
}

pub(super) fn a_readable_secret_is_masked_and_must_be_given_to_a_replay(suite: &Suite) {
    assert_eq!(suite.granted("sign", json!({}))["length"], SIGNING_KEY.len());
    let step = suite.step("sign", &suite.world.everything(), json!({"fail": true}));
    assert_eq!(step["results"]["error"]["message"], "key [secret signing]");
    assert_eq!(suite.server.logs(text(&step["task_uuid"]), "only"), ["info key [secret signing]"]);
    assert!(!suite.server.stores(SIGNING_KEY));
    suite.server.replays(&step, &["--secret", &format!("signing={SIGNING_KEY}")]);
}

pub(super) fn sql_commits_only_what_the_handler_commits(suite: &Suite) {
    let (world, note) = (&suite.world, "'); drop table orders; --é");
    let insert = |id, then| json!({"statements": [["insert into orders values ($1, $2)", [id, note]]], "transaction": true, "then": then});
    assert_eq!(suite.granted("sql_run", insert(1, "")), json!([1]));
    suite.error("sql_run", &world.everything(), insert(2, "fail"), "permanent_error", 1);
    suite.error("sql_run", &world.everything(), insert(3, "checkpoint"), "permanent_error", 1);
    assert_eq!(suite.error("sql_run", &world.everything(), insert(1, ""), "sql_error", 1)["error_code"], "23505");
    suite.denied("sql_run", "", insert(4, ""), "sql: [\"shop\"]");
    assert_eq!(world.sql("select id || note from orders"), [format!("1{note}")]);
}

pub(super) fn sql_values_go_out_and_back_without_loss(suite: &Suite) {
    let values = [
        ("numeric", "'-12345678901234567890.00123456789000'"),
        ("int8", "'9007199254740993'"),
        ("float8", "'0.1'"),
        ("float8", "'NaN'"),
        ("bool", "'t'"),
        ("text", r"'é😀\x00'"),
        ("uuid", "'0193a0c1-0000-7000-8000-00000000000a'"),
        ("date", "'1999-12-31'"),
        ("timestamp", "'2026-03-29 02:30:00.000001'"),
        ("timestamptz", "'2026-03-29 02:30:00.123456+05:30'"),
        ("timestamptz", "'infinity'"),
        ("interval", "'1 year -2 days 00:00:03.5'"),
        ("jsonb", r#"'{"a": [9007199254740993, "é"]}'"#),
        ("bytea", r"'\x00ff'"),
        ("text", "null"),
        ("text[]", r#"'{"a,\"b", NULL, "NULL"}'"#),
        ("numeric[]", "'{1.10}'"),
        ("bytea[]", r#"'{"\\x00"}'"#),
        ("int8[]", "'{{1,2},{3,4}}'"),
    ];
    let columns = |column: &dyn Fn(usize, &str, &str) -> String| {
        let each =
            (1..).zip(values).map(|(number, (kind, value))| format!("{} as c{number:02}", column(number, kind, value)));
        format!("select {}", each.collect::<Vec<_>>().join(", "))
    };
    let select = columns(&|_, kind, value| format!("{value}::{kind}"));
    let compare =
        columns(&|number, kind, value| format!("${number}::{kind}::text is not distinct from {value}::{kind}::text"));
    let same = suite.granted("sql_round_trip", json!({"select": select, "compare": compare}));
    assert_eq!(same, (1..=values.len()).map(|number| (format!("c{number:02}"), true)).collect::<Value>());
}

pub(super) fn a_writable_folder_is_held_to_its_quota(suite: &Suite) {
    let out = suite.world.dir.path().join("out");
    assert_eq!(suite.granted("use_folder", json!({"folder": "/out"})), json!({"text": "éb", "names": ["b.txt"]}));
    assert!(out.join("sub/b.txt").exists() && !out.join("gone").exists());
    suite.granted("fill_folder", json!({"path": "/out/full", "megabytes": 2}));
    let step = suite.step("fill_folder", &suite.world.everything(), json!({"path": "/out/full", "megabytes": 4}));
    assert!(step["current_state"] == "error" && out.join("full").metadata().unwrap().len() <= 3 << 20, "{step}");
    suite.denied("use_folder", ", capabilities: {dirs: [imports]}", json!({"folder": "/out"}), "dirs: [\"out\"]");
}

pub(super) fn tmp_is_the_runs_own_and_counts_towards_its_memory(suite: &Suite) {
    suite.server.register_step("tmp", "use_folder", ", isolation: reuse");
    // Rust's and Ruby's handlers would fail to make their folder if an earlier run's were there.
    for _ in 0..2 {
        let result = suite.server.complete("tmp", json!({"folder": "/tmp"}))["only"].take();
        assert_eq!(result, json!({"text": "éb", "names": ["b.txt"]}));
    }
    let limit = format!(", limits: {{memory_mb: {}}}", if suite.language == Language::TypeScript { 48 } else { 112 });
    let too_much = json!({"path": "/tmp/full", "megabytes": 120});
    let error = suite.error("fill_folder", &limit, too_much, "memory_exceeded", 1);
    assert!(text(&error["message"]).contains("/tmp"), "{error}");
}

pub(super) fn a_step_has_the_variables_of_its_env_and_no_others(suite: &Suite) {
    let names = json!({"names": ["REGION", "PAY_KEY", "SIGNING_KEY", "SHOP_URL"]});
    let step = suite.step("read_env", ", env: {REGION: é=1, PAY_KEY: {secret: pay_key}}", names.clone());
    let seen = &step["results"]["result"];
    assert_eq!([&seen[0], &seen[2], &seen[3]], [&json!("é=1"), &Value::Null, &Value::Null], "{step}");
    assert!(text(&seen[1]).starts_with("stepwell-secret-"), "{step}");
    suite.server.replays(&step, &[]);
    assert_eq!(suite.result("read_env", names), json!([null, null, null, null]));
}

pub(super) fn a_failure_replays_offline(Suite { server, world, .. }: &Suite) {
    let steps = format!(
        "[{{name: before, handler: fresh}}, {{name: last, handler: worldly, dependencies: [before]{}}}]",
        world.everything()
    );
    server.register("worldly", &format!("steps: {steps}"));
    let step = server.step(&server.finish("worldly", json!({"url": world.site.url("/")})), "last");
    assert!(text(&step["results"]["error"]["message"]).contains("drawn"), "{step}");
    world.site.requests();
    server.replays(&step, &[]);
    assert_eq!(world.site.requests(), [""; 0]);
}
