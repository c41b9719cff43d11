//! Clients and checkers that others wrote. Their scripts are in `tests/outside`.

use stepwell_model::permission::Permission;

use crate::auth::{every_key, key};
use crate::harness::{Run, Server, guest, outside, repository};

fn server() -> Server {
    // No check sends anything there, but a step of type `http` must ask for some origin.
    let grants = "[grants.'*']\nhttp = ['https://chat.example.com']\nsecrets = ['hook']";
    let secrets = "[secrets]\nhook = {env = 'HOOK_SECRET', for_webhooks = true}";
    let only_reads = |permission: &Permission| ["read", "list"].iter().any(|end| permission.as_str().ends_with(end));
    let viewer = key("viewer", &Vec::from_iter(Permission::ALL.iter().copied().filter(only_reads)), "");
    let confined = key("confined", Permission::ALL, "namespaces = ['ui_confined']");
    let config = format!("[server]\nconfig_endpoint = true\n{grants}\n{secrets}\n{}{viewer}{confined}", every_key());
    let mut server = Server::dev_with(&config, |command| _ = command.env("HOOK_SECRET", "open sesame"));
    server.key = Some("admin".into());
    server.with_guest("conformance")
}

#[test]
fn grpcio_calls_every_rpc_and_each_needs_its_own_permission() {
    let (server, keys) =
        (server(), Vec::from_iter(Permission::ALL.iter().map(|permission| format!("key-{permission}"))));
    let args = [server.url.trim_start_matches("http://"), "admin"].into_iter().chain(keys.iter().map(String::as_str));
    outside("tools", "grpc_client.py", &Vec::from_iter(args));
}

#[test]
fn schemathesis_finds_no_failure_and_no_reply_that_breaks_the_schema() {
    outside("tools", "fuzz_api.py", &[&server().url, "admin"]);
}

#[test]
fn the_python_mcp_client_uses_every_tool_and_writes_only_when_allowed() {
    outside("mcp", "mcp_client.py", &[env!("CARGO_BIN_EXE_stepwell"), &server().url, "admin"]);
}

#[test]
fn chromium_shows_and_drives_the_dashboard() {
    let server = server();
    server.upload("conformance", &guest("conformance"));
    server.upload("spare", &guest("bare"));
    outside("browser", "dashboard/run.py", &[&server.url, "admin", &server.database_url]);
}

#[test]
fn the_manuals_tutorial_runs_and_its_templates_and_links_hold() {
    let mut python = std::process::Command::new("python3");
    python
        .arg("-B")
        .arg(repository().join("tests/outside/manual.py"))
        .arg(env!("CARGO_BIN_EXE_stepwell"))
        .run()
        .succeeded();
}

/// `make test-libraries` runs the other projects too.
fn libraries_do_their_jobs(project: &str) {
    let mut python = std::process::Command::new("python3");
    python.args(["-B", "-m", "libraries", env!("CARGO_BIN_EXE_stepwell"), project]);
    python.current_dir(repository().join("tests")).run().succeeded();
}

#[test]
fn a_sample_of_python_packages_works() {
    libraries_do_their_jobs("python/sample");
}

#[test]
fn a_sample_of_npm_packages_works_and_web_apis_behave_as_in_node() {
    libraries_do_their_jobs("typescript/sample");
}

#[test]
fn a_sample_of_gems_works() {
    libraries_do_their_jobs("ruby/sample");
}
