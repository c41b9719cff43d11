use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use stepwell_dev_postgres::Binaries;
use tempfile::TempDir;

use super::daemon::{Daemon, free_port};
use crate::harness::{Run, block_on, copy_empty_cluster, scratch, sql, until};

/// A PostgreSQL over TCP, whose superuser is `stepwell`.
pub(crate) struct Cluster {
    pub(crate) url: String,
    daemon: Daemon,
    dir: TempDir,
}

pub(crate) struct Pooler {
    pub(crate) url: String,
    _daemon: Daemon,
}

/// As the owner of `data`, since neither PostgreSQL nor PgBouncer runs as root.
fn as_owner_of(data: &Path, program: PathBuf) -> Command {
    let (mut command, owner) = (Command::new(program), data.metadata().unwrap());
    command.uid(owner.uid()).gid(owner.gid()).current_dir("/");
    command
}

fn give(file: &Path, as_for: &Path) {
    let owner = as_for.metadata().unwrap();
    chown(file, Some(owner.uid()), Some(owner.gid())).unwrap();
}

impl Cluster {
    pub(crate) fn program(name: &str) -> PathBuf {
        Binaries::find(None).unwrap().dir.join(name)
    }

    pub(crate) fn start() -> Self {
        Self::with_files(&[])
    }

    /// Each is put in its data folder, or added to the file of that name.
    pub(crate) fn with_files(files: &[(&str, &str)]) -> Self {
        let dir = scratch();
        copy_empty_cluster(dir.path());
        let data = dir.path().join("postgres");
        for (name, text) in files {
            let file = data.join(name);
            fs::write(&file, format!("{text}\n{}", fs::read_to_string(&file).unwrap_or_default())).unwrap();
            fs::set_permissions(&file, Permissions::from_mode(0o600)).unwrap();
            give(&file, &data);
        }
        Self::on(dir)
    }

    fn on(dir: TempDir) -> Self {
        fs::set_permissions(&dir, Permissions::from_mode(0o755)).unwrap();
        let (data, port) = (dir.path().join("postgres"), free_port());
        let mut command = as_owner_of(&data, Self::program("postgres"));
        command.arg("-D").arg(&data).args([
            &format!("--port={port}"),
            "--listen_addresses=127.0.0.1",
            "--unix_socket_directories=",
        ]);
        let daemon = Daemon::start(command, port, dir.path(), Signal::QUIT);
        let cluster = Self { url: format!("postgresql://stepwell@127.0.0.1:{port}/postgres"), daemon, dir };
        cluster.until_ready();
        cluster
    }

    fn until_ready(&self) {
        until("it takes connections", || {
            block_on(tokio_postgres::connect(&self.url, tokio_postgres::NoTls)).ok().map(drop)
        });
    }

    pub(crate) fn port(&self) -> u16 {
        self.daemon.port
    }

    /// With no checkpoint, so that it must recover from its log.
    pub(crate) fn crash(&mut self) {
        self.daemon.crash();
    }

    pub(crate) fn start_again(&mut self) {
        self.daemon.start_again();
        self.until_ready();
    }

    /// From now on no commit is answered until the standby has it.
    pub(crate) fn synchronous_standby(&self) -> Self {
        let (dir, own) = (scratch(), self.dir.path().join("postgres"));
        give(dir.path(), &own);
        let mut backup = as_owner_of(&own, Self::program("pg_basebackup"));
        backup.args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--dbname", &self.url, "--pgdata"]);
        backup.arg(dir.path().join("postgres")).run().succeeded();
        fs::write(dir.path().join("postgres/postgresql.conf"), "wal_retrieve_retry_interval = 100").unwrap();
        let standby = Self::on(dir);
        sql(&self.url, "alter system set synchronous_standby_names = '*'");
        sql(&self.url, "select pg_reload_conf()");
        self.until_replicated();
        standby
    }

    pub(crate) fn until_replicated(&self) {
        let streaming = "select 1 from pg_stat_replication where state = 'streaming' and sync_state = 'sync'";
        until("the standby follows", || sql(&self.url, streaming).pop());
    }

    pub(crate) fn promote(&self) {
        assert_eq!(sql(&self.url, "select pg_promote()"), ["t"]);
    }

    /// PgBouncer in transaction mode. It takes its few server connections in turn, so no session ever lasts.
    pub(crate) fn pooler(&self) -> Pooler {
        let (port, file) = (free_port(), self.dir.path().join("pgbouncer.ini"));
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=stepwell\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n",
            self.port()
        );
        fs::write(&file, settings).unwrap();
        let program = which::which("pgbouncer").unwrap_or_else(|_| "/usr/sbin/pgbouncer".into());
        let mut command = as_owner_of(&self.dir.path().join("postgres"), program);
        command.arg(file);
        let _daemon = Daemon::start(command, port, self.dir.path(), Signal::KILL);
        Pooler { url: format!("postgresql://stepwell@127.0.0.1:{port}/postgres"), _daemon }
    }
}
