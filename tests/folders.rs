//! Read-only folders, who gets them, and the run's own `/tmp`.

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

#[test]
fn tmp_behaves_as_a_folder_on_disk_does() {
    let folder = scratch();
    let config =
        format!("[dirs.imports]\npath = {:?}\nwritable = true\n[grants.test]\ndirs = ['imports']", folder.path());
    let server = Server::dev(&config).with_guest("conformance");
    server.register_step("change", "change_files", &format!("{ASKS}, record: never"));
    let verbs =
        "read size list write write append create resize open write_open mkdir mkdir rmdir remove rename rename";
    let (verbs, paths) = (Vec::from_iter(verbs.split(' ')), ["a", "b", "é", "a/a", "a/b", "b/a", "a/a/b", "b/../a/b"]);
    let mut random = fastrand::Rng::with_seed(21);
    let mut pick = |words: &[&'static str]| words[random.usize(..words.len())];
    let changes = Vec::from_iter((0..3000).map(|_| [pick(&verbs), pick(&paths), pick(&paths)]));
    let [on_disk, in_memory] = ["/imports", "/tmp"]
        .map(|folder| server.complete("change", json!({"folder": folder, "changes": changes}))["only"].take());
    for (index, change) in changes.iter().enumerate() {
        assert_eq!(in_memory[index], on_disk[index], "{index}: {change:?}");
    }
    for verb in verbs.into_iter().filter(|verb| !["read", "size", "list"].contains(verb)) {
        let has_worked = |(index, change): (usize, &[&str; 3])| change[0] == verb && on_disk[index] == "done";
        assert!(changes.iter().enumerate().any(has_worked), "no `{verb}` has worked");
    }
}

#[test]
fn tmp_gives_back_the_memory_of_removed_files_and_leads_nowhere_else() {
    let server = Server::dev("").with_guest("conformance");
    server.register_step("change", "change_files", ", limits: {memory_mb: 4}");
    // Kept, these would count as 8 MiB.
    let changes = Vec::from_iter((0..2048).flat_map(|_| [["write", "a", "x"], ["remove", "a", ""]]));
    server.complete("change", json!({"folder": "/tmp", "changes": changes}));
    let outside =
        json!({"folder": "/tmp", "changes": [["list", "..", ""], ["read", "../etc/passwd", ""], ["rmdir", ".", ""]]});
    assert_eq!(server.complete("change", outside)["only"], json!(vec!["permission denied"; 3]));
}

#[test]
fn an_operators_folder_named_tmp_is_kept_for_the_steps_that_ask_for_it() {
    let folder = scratch();
    let config = format!("[dirs.tmp]\npath = {:?}\nwritable = true\n[grants.test]\ndirs = ['tmp']", folder.path());
    let server = Server::dev(&config).with_guest("conformance");
    for (keys, is_shared) in [("", false), (", capabilities: {dirs: [tmp]}", true)] {
        server.register_step("write", "write_file", keys);
        server.complete("write", json!({"path": "/tmp/a"}));
        assert_eq!(folder.path().join("a").exists(), is_shared);
    }
}
