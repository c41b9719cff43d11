//! HTTP and secrets, where the language makes no difference. `conformance` has the rest.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{PAY_KEY, Server, Site, World, until, without_proxies};

fn call(server: &Server, keys: &str, context: Value) -> Value {
    server.register_step("call", "http_call", &format!("{keys}, retry: {{max_attempts: 1}}"));
    server.step(&server.finish("call", context), "only")
}

#[test]
fn every_redirect_is_checked_afresh_and_takes_no_secret_along() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    let to_other = world.site.url(&format!("/redirect/303/{}", world.other.url("/landed")));
    let context = json!({"url": to_other, "method": "POST", "json": [1], "bearer": "pay_key"});
    let step = call(&server, &world.everything(), context.clone());
    let [landed] = &world.other.requests()[..] else { panic!("{step}") };
    assert!(
        landed.starts_with("GET /landed") && !landed.contains("authorization") && landed.ends_with("\r\n\r\n"),
        "{landed}"
    );

    let only_site = format!(", capabilities: {{http: ['{}'], secrets: [pay_key]}}", world.site.origin);
    let step = call(&server, &only_site, context);
    assert_eq!(
        (&step["results"]["error"]["error_type"], world.other.requests().len()),
        (&json!("capability_denied"), 0)
    );
    server.replays(&step, &[]);

    let step =
        call(&server, &only_site, json!({"url": world.site.url("/redirect/307//again"), "method": "PUT", "json": [1]}));
    let echo = step["results"]["result"]["text"].as_str().unwrap();
    assert!(echo.starts_with("PUT /again") && echo.ends_with("[1]"), "{echo}");
    let step = call(&server, &only_site, json!({"url": world.site.url("/loop")}));
    assert_eq!(step["results"]["error"]["error_code"], "too_many_redirects");
    assert_eq!(world.site.connections(), 1);
}

#[test]
fn wasi_http_is_under_the_same_rules() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    let run = |keys: &str| {
        server.register_step("wasi", "wasi_call", keys);
        let context =
            json!({"authority": world.site.origin.trim_start_matches("http://"), "paths": ["/a", "/b", "/c"]});
        server.step(&server.finish("wasi", context), "only")
    };
    let step = run(&world.everything());
    let seen = step["results"]["result"][1].as_str().unwrap();
    assert!(
        seen.starts_with("GET /b ") && seen.contains("host: 127.0.0.1:") && seen.contains("stepwell-secret-"),
        "{seen}"
    );
    assert_eq!(world.site.requests().iter().filter(|request| request.contains(PAY_KEY)).count(), 3);
    server.replays(&step, &[]);

    let step = run(", capabilities: {secrets: [pay_key]}");
    assert_eq!(
        (&step["results"]["error"]["error_type"], world.site.requests().len()),
        (&json!("capability_denied"), 0)
    );
}

#[test]
fn a_server_that_hangs_or_never_stops_costs_one_attempt() {
    let world = World::new();
    let server = world.server("[limits]\nhttp_bytes = 100000").with_guest("conformance");
    let fail = |keys: &str, context| {
        let step = call(&server, &format!("{}{keys}", world.everything()), context);
        server.replays(&step, &[]);
        format!("{} {}", step["results"]["error"]["error_type"], step["results"]["error"]["message"])
    };
    assert!(fail(", timeout_seconds: 1", json!({"url": world.site.url("/hang")})).starts_with("\"timeout\""));
    assert!(fail("", json!({"url": world.site.url("/endless")})).contains("limits.http_bytes"));
    assert!(fail("", json!({"url": world.other.url("/bomb")})).contains("limits.http_bytes"));
    assert!(fail("", json!({"url": world.other.url("/encoded/gzip,br")})).contains("more than once"));
    assert!(fail("", json!({"url": world.site.url("/corrupt")})).contains("cannot be decompressed"));
    assert!(
        fail("", json!({"url": world.site.url("/encoded/zstd"), "bearer": "pay_key"}))
            .contains("cannot be searched for secrets")
    );
    assert!(fail("", json!({"url": "/no/host"})).contains("not a whole URL"));
    assert!(fail("", json!({"url": world.site.url("/"), "method": "CONNECT"})).contains("not a method"));
}

#[test]
fn a_body_is_decompressed_unless_the_handler_asked_for_an_encoding() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    let text = |context| {
        let step = call(&server, &world.everything(), context);
        server.replays(&step, &[]);
        step["results"]["result"]["text"].as_str().unwrap_or_else(|| panic!("{step}")).to_owned()
    };
    for codings in ["gzip", "deflate", "raw", "br", "identity"] {
        let echo = text(json!({"url": world.other.url(&format!("/encoded/{codings}"))}));
        assert!(echo.starts_with("GET /encoded/") && echo.contains("accept-encoding: gzip, deflate, br\r\n"), "{echo}");
    }
    assert!(text(json!({"url": world.other.url("/encoded/gzip"), "accept_encoding": "gzip"})).starts_with('\u{1f}'));
    let searched =
        text(json!({"url": world.site.url("/encoded/gzip"), "accept_encoding": "gzip", "bearer": "pay_key"}));
    assert!(searched.contains("Bearer stepwell-secret-") && !server.stores(PAY_KEY), "{searched}");
}

#[test]
fn more_requests_than_a_run_has_connections_take_turns() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    server.register_step("many", "overlap", &world.everything());
    let urls = Vec::from_iter((0..600).map(|number| world.other.url(&format!("/meet/256/all?{number}"))));
    assert_eq!(server.complete("many", json!({"urls": urls}))["only"].as_array().unwrap().len(), 600);
}

#[test]
fn a_run_that_is_ended_among_open_requests_closes_them_and_replays() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    let fail = |keys: &str, urls: &[String]| {
        server.register_step("open", "overlap", &format!("{keys}, retry: {{max_attempts: 1}}"));
        let step = server.step(&server.finish("open", json!({"urls": urls})), "only");
        server.replays(&step, &[]);
        step["results"]["error"]["error_type"].clone()
    };
    let only_site = format!(", capabilities: {{http: ['{}']}}", world.site.origin);
    let urls = ["/hang", "/json", "/drip/gzip/never"].map(|path| world.site.url(path));
    assert_eq!(fail(&format!("{only_site}, timeout_seconds: 2"), &urls), "timeout");
    until("the connection is closed", || (world.site.hang_ups() == 1).then_some(()));
    let astray = world.site.url(&format!("/redirect/302/{}", world.other.url("/")));
    assert_eq!(fail(&only_site, &[world.site.url("/hang"), astray]), "capability_denied");
    assert_eq!(fail(&only_site, &[world.site.url("/hang"), world.site.url("/reset")]), "http_error");
    assert_eq!(fail(&only_site, &[world.site.url("/hang"), "/no/host".into()]), "http_error");
}

#[test]
fn a_secret_is_read_again_after_a_rotation_and_hidden_from_other_steps() {
    let world = World::new();
    let server = world.server("").with_guest("conformance");
    std::fs::write(world.dir.path().join("pay_key"), "rotated-\"4d1e\"").unwrap();
    let step = call(&server, &world.everything(), json!({"url": world.site.url("/"), "bearer": "pay_key"}));
    assert!(world.site.requests()[0].contains("Bearer rotated-\"4d1e\"\r\n"));

    let placeholder = step["results"]["result"]["reply"].as_str().unwrap().trim_start_matches("Bearer ");
    let context =
        json!({"url": world.site.url(&format!("/?key={placeholder}")), "method": "POST", "json": [placeholder]});
    call(&server, &world.everything(), context.clone());
    let sent = world.site.requests().remove(0);
    assert!(sent.contains("?key=rotated-%224d1e%22 ") && sent.ends_with(r#"["rotated-\"4d1e\""]"#), "{sent}");
    call(&server, &format!(", capabilities: {{http: ['{}']}}", world.site.origin), context);
    assert!(!world.site.requests()[0].contains("4d1e") && !server.stores("4d1e"));
}

#[test]
fn a_certificate_must_be_trusted_and_a_proxy_is_used() {
    let (secure, proxy) = (Site::secure(), Site::plain());
    let origins = format!("['{}', 'http://*.shop.test']", secure.origin);
    let server = Server::dev_with(&format!("[grants.test]\nhttp = {origins}"), |command| {
        without_proxies(command).env("HTTP_PROXY", &proxy.origin);
    });
    let (server, keys) = (server.with_guest("conformance"), format!(", capabilities: {{http: {origins}}}"));
    let error = call(&server, &keys, json!({"url": secure.url("/")}))["results"]["error"].take();
    assert!(error["message"].as_str().unwrap().contains("certificate") && secure.requests().is_empty(), "{error}");
    assert_eq!(call(&server, &keys, json!({"url": "http://pay.shop.test/a"}))["current_state"], "complete");
    assert!(proxy.requests()[0].starts_with("GET http://pay.shop.test/a "));
}

#[test]
fn all_that_is_not_granted_is_refused_at_registration() {
    let server = Server::dev("[grants.test]\nhttp = ['https://a.test']");
    let asks = "{http: ['https://*.a.test', 'https://a.test', a.test], secrets: [s], sql: [q]}";
    let template =
        format!("namespace: test\nname: a\nversion: 1\ncapabilities: {asks}\nsteps: [{{name: a, handler: h}}]");
    for cause in [
        "add `http = [\"https://*.a.test\"]` under `[grants.test]`",
        "`a.test` is not an origin",
        "the secret `s`",
        "the database `q`",
    ] {
        server.post("/v1/templates", template.clone()).refused(400, cause);
    }
}

#[test]
fn a_step_that_acts_and_is_not_retryable_is_never_entered_twice() {
    let world = World::new();
    let mut server = world.server("[engine]\ndrain_seconds = 0\nslots = 1\nturn_seconds = 0").with_guest("conformance");
    let keys = format!("{}, retry: {{retryable: false}}, timeout_seconds: 3600", world.everything());
    server.register_step("once", "http_call", &keys);
    for signal in [Signal::KILL, Signal::TERM] {
        let task = server.submit("once", json!({"url": world.site.url("/hang")}));
        until("the request arrives", || world.site.requests().pop());
        server.signal(signal);
        server.restart();
        assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
        assert_eq!(server.step(&task, "only")["results"]["error"]["error_type"], "node_lost");
        assert_eq!(world.site.requests(), [""; 0]);
    }
    server.register("pair", &format!("steps: [{{name: a, handler: count{keys}}}, {{name: b, handler: count}}]"));
    assert_eq!(server.outcomes(&server.finish("pair", json!({"items": 4, "every": 1})), "a"), ["succeeded"]);
}

#[test]
fn variables_come_from_the_configuration_and_never_the_environment() {
    let server =
        Server::dev_with("[vars]\nURL = 'https://a.test/\"'\nPORT = 81", |command| _ = command.env("OWN", "leaked"));
    let server = server.with_guest("conformance");
    let handler = "{callable: describe, initialization: {a: ['${URL}:${PORT}', {b: '${PORT}'}], c: '${OWN}'}}";
    let warnings = server.register_step("vars", handler, "")["warnings"].take();
    assert!(
        warnings.as_array().unwrap().len() == 1 && warnings[0].as_str().unwrap().contains("`${OWN}` is left as it is")
    );
    let config = json!({"a": ["https://a.test/\":81", {"b": "81"}], "c": "${OWN}"});
    assert_eq!(server.complete("vars", json!({}))["only"]["config"], config);

    server.register_step("env", "read_env", ", env: {AT: '${URL}:${PORT}'}");
    let seen = server.complete("env", json!({"names": ["AT", "OWN"]}))["only"].take();
    assert_eq!(seen, json!(["https://a.test/\":81", null]));
    let keyed = "namespace: test\nname: a\nversion: 1\nsteps: [{name: a, handler: echo, env: {KEY: {secret: pay}}}]";
    server.post("/v1/templates?component=app", keyed).refused(400, "the secret `pay`");
}
