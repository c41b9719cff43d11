use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;
use stepwell_model::permission::Permission;

use crate::auth::key;
use crate::auth::login::{log_in, with_cookie};
use crate::harness::{Receiver, Reply, Run, Server, scratch, stepwell, until, without_proxies};

/// Returns the line that the node logs about it.
fn reload(server: &Server, config: &str) -> String {
    let lines = || Vec::from_iter(server.log().lines().filter(|own| own.contains(" reloaded")).map(String::from));
    let before = lines().len();
    fs::write(server.dir.path().join("config.toml"), config).unwrap();
    server.signal(Signal::HUP);
    until("the node has tried to reload", || lines().get(before).cloned())
}

#[test]
fn a_key_is_rotated_with_no_request_lost_and_the_old_ones_logins_end() {
    let [steady, old, new] = ["steady", "old", "new"].map(|name| key(name, Permission::ALL, ""));
    let server = Server::dev(&format!("{steady}{old}"));
    let status = |key: &str| Reply::to(server.request(Method::GET, "/v1/tasks").header("X-API-Key", key)).status;
    let cookies = ["steady", "old"].map(|key| log_in(&server, key, "http"));
    let logins = || cookies.each_ref().map(|own| Reply::to(with_cookie(&server, own, Method::GET, "/v1/tasks")).status);
    assert_eq!(logins(), [200, 200]);

    let is_over = AtomicBool::new(false);
    std::thread::scope(|threads| {
        let load = threads.spawn(|| {
            loop {
                assert_eq!(status("steady"), 200);
                if is_over.load(Ordering::Relaxed) {
                    break;
                }
            }
        });
        let reloads = [format!("{steady}{old}{new}"), format!("{steady}{new}")].map(|config| reload(&server, &config));
        is_over.store(true, Ordering::Relaxed);
        load.join().unwrap();
        assert!(reloads.iter().all(|line| line.contains("is reloaded")), "{reloads:?}");
    });
    assert_eq!((["old", "new"].map(status), logins()), ([401, 200], [200, 401]));

    for (bad, cause) in [
        ("[[auth", "config.toml"),
        (&format!("{old}[secrets.a]\nenv = 'UNSET'\nreadable = true"), "UNSET"),
        ("", "on or off"),
    ] {
        let line = reload(&server, bad);
        assert!(line.contains("stays as it was") && line.contains(cause), "{line}");
        assert_eq!(["old", "new"].map(status), [401, 200]);
    }
}

#[test]
fn a_certificate_is_replaced_and_one_that_does_not_fit_its_key_is_not() {
    let dir = scratch();
    let [first, second] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let write =
        |name: &str, pem: String| fs::write(dir.path().join(name), pem).map(|()| dir.path().join(name)).unwrap();
    let trusted = [write("first.pem", first.cert.pem()), write("second.pem", second.cert.pem())];
    let (certificate, key) = (write("cert.pem", first.cert.pem()), write("key.pem", first.signing_key.serialize_pem()));
    let config = format!("[server]\ntls_cert_file = {certificate:?}\ntls_key_file = {key:?}");
    let server = Server::dev(&config);
    let list =
        |trusted| stepwell().args(["task", "list", "--server", &server.url]).env("SSL_CERT_FILE", trusted).run().status;
    let served = || trusted.each_ref().map(|own| list(own) == Some(0));

    write("cert.pem", second.cert.pem());
    assert!(reload(&server, &config).contains("stays as it was"));
    assert_eq!(served(), [true, false]);
    write("key.pem", second.signing_key.serialize_pem());
    reload(&server, &config);
    assert_eq!(served(), [false, true]);
}

#[test]
fn grants_secrets_and_webhooks_hold_from_the_next_run() {
    let (api, hook, dir) = (Receiver::answering(200), Receiver::answering(200), scratch());
    let file = dir.path().join("token");
    let config = |more: &str| {
        format!(
            "[secrets.token]\nfile = {file:?}\nsend_to = ['{0}']\n[grants.test]\nhttp = ['{0}']\nsecrets = ['token']\n{more}",
            api.url
        )
    };
    fs::write(&file, "first").unwrap();
    let server = Server::dev_with(&config(""), |command| _ = without_proxies(command).env("HOOK", "whsec_b2xkIG9sZA"));
    let server = server.with_guest("conformance");
    let request = format!("{{url: '{}', headers: {{x-token: '${{{{ secrets.token }}}}'}}}}", api.url);
    let needs = format!("{{http: ['{}'], secrets: [token]}}", api.url);
    server.register("call", &format!("steps: [{{name: only, type: http, capabilities: {needs}, http: {request}}}]"));
    let sent = || {
        server.complete("call", json!({}));
        api.received().pop().unwrap().header("x-token").to_owned()
    };
    assert_eq!(sent(), "first");

    fs::write(&file, "second").unwrap();
    let webhook =
        format!("[webhooks.new]\nurl = '{}'\nsecret_env = 'HOOK'\nevents = ['stepwell.task.completed']", hook.url);
    reload(&server, &config(&format!("{webhook}\n[engine]\nslots = 3")));
    assert_eq!(sent(), "second");
    until("the new webhook hears", || hook.received().pop());
    assert!(server.log().contains("only at a restart: engine.slots"));

    reload(&server, "");
    assert_eq!(server.wait(&server.submit("call", json!({})))["status"], "blocked_by_failures");
    assert_eq!(api.received().len(), 2);
}
