//! The PostgreSQL that `stepwell dev` brings.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::harness::{Run, Server, scratch, stepwell, until};

fn postmaster(data_dir: &Path) -> Pid {
    let status = fs::read_to_string(data_dir.join("postgres/postmaster.pid")).unwrap();
    Pid::from_raw(status.lines().next().unwrap().parse().unwrap()).unwrap()
}

fn a_finished_task(server: Server) -> (Server, String) {
    let server = server.with_guest("bare");
    server.register_step("job", "echo", "");
    let task = server.finish("job", json!({"kept": true}));
    (server, task)
}

#[test]
fn data_survives_and_no_postgresql_is_left_however_dev_ends() {
    let (mut server, task) = a_finished_task(Server::dev_in(scratch(), "", |_| {}));
    let pid_file = server.dir.path().join("data/postgres/postmaster.pid");
    assert_eq!(server.sql("show fsync; show synchronous_commit; show listen_addresses"), ["on", "on", ""]);
    for signal in [Signal::TERM, Signal::INT, Signal::KILL] {
        server.signal(signal);
        assert_eq!(server.wait_for_exit().success(), signal != Signal::KILL);
        // PostgreSQL removes it as its last act.
        until("PostgreSQL ends", || (!pid_file.exists()).then_some(()));
        server.restart();
        assert_eq!(server.result(&task), json!({"only": {"kept": true}}));
    }
}

#[test]
fn it_recovers_when_postgresql_was_killed_too() {
    let (mut server, task) = a_finished_task(Server::dev_in(scratch(), "", |_| {}));
    kill_process(postmaster(&server.dir.path().join("data")), Signal::KILL).unwrap();
    assert!(!server.wait_for_exit().success() && server.log().contains("PostgreSQL has stopped"));
    server.restart();
    assert_eq!(server.result(&task), json!({"only": {"kept": true}}));
}

#[test]
fn a_second_dev_on_the_same_data_is_refused_and_harms_nothing() {
    let (server, task) = a_finished_task(Server::dev_in(scratch(), "", |_| {}));
    let mut second = stepwell();
    second.args(["dev", "--listen", "127.0.0.1:0", "--data-dir"]).arg(server.dir.path().join("data"));
    second.run().failed("another `stepwell dev` is using it");
    server.result(&task);
}

#[test]
fn the_data_may_be_in_a_private_folder_with_a_long_and_odd_name() {
    let home = scratch();
    fs::set_permissions(home.path(), fs::Permissions::from_mode(0o700)).unwrap();
    let data_dir = home.path().join("café & 'tea' ".repeat(10));
    let (server, _) =
        a_finished_task(Server::dev_in(scratch(), "", |command| _ = command.arg("--data-dir").arg(&data_dir)));
    assert!(server.count("tasks") == 1 && data_dir.join("postgres/PG_VERSION").exists());
}

#[test]
fn a_machine_without_postgresql_downloads_one() {
    let none = scratch();
    let (server, _) =
        a_finished_task(Server::dev_in(scratch(), "", |command| _ = command.env("STEPWELL_POSTGRES_BIN", none.path())));
    assert!(server.sql("show server_version")[0].starts_with("17."));
}
