//! The dashboard's cookie. `outside.rs` uses it from a browser.

use reqwest::Method;
use serde_json::json;
use stepwell_model::permission::Permission;

use super::key;
use crate::harness::{Database, Reply, Server};

/// The whole `Set-Cookie` line.
pub(crate) fn log_in(server: &Server, credential: &str, origin: &str) -> String {
    let origin = server.url.replace("http", origin);
    let reply =
        server.request(Method::POST, "/v1/login").bearer_auth(credential).header("origin", origin).send().unwrap();
    reply.headers()["set-cookie"].to_str().unwrap().into()
}

pub(crate) fn with_cookie(
    server: &Server,
    cookie: &str,
    method: Method,
    path: &str,
) -> reqwest::blocking::RequestBuilder {
    server.request(method, path).header("cookie", format!("other=1; {}", cookie.split(';').next().unwrap()))
}

#[test]
fn a_login_holds_on_every_node_with_its_keys_rights_until_it_ends_or_the_key_goes() {
    let database = Database::start();
    let config = key("reader", &[Permission::TasksList, Permission::TasksCreate], "namespaces = ['shop']");
    let [first, second, rekeyed] =
        [&config, &config, &key("new", &[], "")].map(|config| Server::serve(&database.url, config));
    first.get("/v1/login").refused(401, "needs a key");
    Reply::to(first.request(Method::POST, "/v1/login").bearer_auth("guess")).refused(401, "not one of");
    assert!(log_in(&first, "reader", "https").ends_with("; HttpOnly; SameSite=Strict; Secure"));
    let cookie = log_in(&first, "reader", "http");
    assert!(cookie.ends_with("; HttpOnly; SameSite=Strict") && !cookie.contains("reader"), "{cookie}");

    let get = |server, path| Reply::to(with_cookie(server, &cookie, Method::GET, path));
    let (permissions, namespaces) = (["tasks:create", "tasks:list"], ["shop"]);
    let expected = json!({"is_required": true, "name": "reader", "permissions": permissions, "namespaces": namespaces});
    assert_eq!(get(&second, "/v1/login").expect(200), expected);
    get(&second, "/v1/tasks").expect(200);
    get(&second, "/v1/nodes").refused(403, "`system:nodes_read`");
    get(&rekeyed, "/v1/tasks").refused(401, "log in again");

    let post = |path| with_cookie(&first, &cookie, Method::POST, path).body("{}");
    Reply::to(post("/v1/tasks")).refused(403, "x-stepwell-dashboard");
    Reply::to(post("/v1/tasks").header("x-stepwell-dashboard", 1)).refused(400, "missing");
    Reply::to(post("/v1/login").header("x-stepwell-dashboard", 1)).refused(401, "needs a key");
    let log_out = || with_cookie(&first, &cookie, Method::DELETE, "/v1/login");
    Reply::to(log_out()).refused(403, "x-stepwell-dashboard");
    Reply::to(log_out().header("x-stepwell-dashboard", 1)).expect(200);
    get(&second, "/v1/tasks").refused(401, "log in again");

    let late = log_in(&first, "reader", "http");
    first.sql("update stepwell.logins set expires_at = now()");
    Reply::to(with_cookie(&first, &late, Method::GET, "/v1/tasks")).refused(401, "log in again");
}
