//! Read-only folders, and who gets them.

use std::fs;

use rustix::process::Signal;
use serde_json::json;

use crate::harness::{Run, Server, granting, scratch, stepwell};

const ASKS: &str = ", capabilities: {dirs: [imports]}, retry: {max_attempts: 1}";

#[test]
fn a_step_reads_its_folder_and_nothing_beside_it() {
    let parent = scratch();
    let folder = parent.path().join("données");
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("inside"), "inside").unwrap();
    fs::write(parent.path().join("outside"), "outside").unwrap();
    for (link, target) in
        [("near", "inside".into()), ("up", "../outside".into()), ("far", parent.path().join("outside"))]
    {
        std::os::unix::fs::symlink(target, folder.join(link)).unwrap();
    }
    let server = Server::dev(&granting(&folder)).with_guest("conformance");
    let run = |callable, path: &str| {
        server.register_step("files", callable, ASKS);
        server.step(&server.finish("files", json!({"path": path, "offset": 0, "length": 99})), "only")["results"].take()
    };
    assert_eq!(run("read_file", "/imports/near")["result"]["text"], "inside");
    for path in ["/imports/../outside", "/imports/up", "/imports/far", parent.path().join("outside").to_str().unwrap()]
    {
        assert_eq!(run("read_file", path)["success"], false, "{path}");
    }
    for path in ["/imports/inside", "/imports/new"] {
        assert_eq!(run("write_file", path)["success"], false, "{path}");
    }
    assert_eq!(
        (fs::read_to_string(folder.join("inside")).unwrap().as_str(), folder.join("new").exists()),
        ("inside", false)
    );
}

#[test]
fn a_write_that_is_polled_for_is_made_once() {
    let folder = scratch();
    let config =
        format!("[dirs.imports]\npath = {:?}\nwritable = true\n[grants.test]\ndirs = ['imports']", folder.path());
    let server = Server::dev(&config).with_guest("conformance");
    server.register_step("append", "append_polling", ASKS);
    server.complete("append", json!({}));
    assert_eq!(fs::read_to_string(folder.path().join("polled")).unwrap(), "abc");
}

#[test]
fn a_grant_is_needed_to_register_and_again_to_run() {
    let mut server =
        Server::dev("[dirs.imports]\npath = '.'\n[grants.test]\ndirs = ['imports']").with_guest("conformance");
    let foreign =
        "namespace: other\nname: a\nversion: 1\ncapabilities: {dirs: [imports]}\nsteps: [{name: a, handler: echo}]";
    let refusal = server.post("/v1/templates?component=app", foreign).refused(400, "`[grants.other]`");
    assert_eq!(refusal["faults"][0]["line"], 4);

    server.register_step("files", "read_file", ASKS);
    let context = json!({"path": "/imports/config.toml", "offset": 0, "length": 5});
    assert_eq!(server.complete("files", context.clone())["only"]["text"], "[dirs");
    fs::write(server.dir.path().join("config.toml"), "").unwrap();
    server.signal(Signal::TERM);
    server.restart();
    let step = server.step(&server.finish("files", context), "only");
    assert_eq!(step["results"]["error"]["error_type"], "capability_denied");
}

#[test]
fn a_folder_that_is_not_there_stops_the_start() {
    let dir = scratch();
    fs::write(dir.path().join("config.toml"), granting("gone".as_ref())).unwrap();
    let mut dev = stepwell();
    dev.args(["dev", "--listen", "127.0.0.1:0", "--data-dir", "data", "--config", "config.toml"]).current_dir(&dir);
    dev.run().failed("`[dirs.imports]`: cannot read gone");
}
