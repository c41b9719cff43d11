//! A real PostgreSQL that lives and dies with this process, on a private socket.

mod account;
mod binaries;
mod download;

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use account::Account;
use anyhow::{Context, Result, bail, ensure};
pub use binaries::Binaries;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

const SOCKET: &str = ".s.PGSQL.5432";

/// A socket's whole path must fit in about a hundred bytes.
const LONGEST_SOCKET_DIR: usize = 80;

/// Recovery after a crash replays up to `max_wal_size`.
const TIMEOUT: Duration = Duration::from_secs(300);

/// Durability is PostgreSQL's default: `fsync` and `synchronous_commit` are on.
const SETTINGS: [&str; 5] = [
    "--port=5432",
    "--listen_addresses=",
    "--unix_socket_directories=.",
    "--shared_buffers=256MB",
    "--max_wal_size=2GB",
];

/// Stops when it is dropped.
pub struct Postgres {
    binaries: Binaries,
    socket_dir: PathBuf,
    postmaster: Pid,
    waiter: Option<JoinHandle<()>>,
    _short_path: Option<TempDir>,
    exclusive: File,
}

impl Postgres {
    /// Starts the cluster in `data_dir`, making it first if need be, and returns once it takes connections.
    pub fn start(data_dir: &Path) -> Result<Self> {
        let (data_dir, exclusive) = claim(data_dir).with_context(|| format!("cannot use {}", data_dir.display()))?;
        let (cluster, log) = (data_dir.join("postgres"), data_dir.join("postgres.log"));
        let version = fs::read_to_string(cluster.join("PG_VERSION")).ok().and_then(|text| text.trim().parse().ok());
        let binaries = Binaries::ensure(version)?;
        let account = Account::for_cluster(&cluster)?;
        let launcher = Launcher { binaries: &binaries, account, log: File::create(&log)? };
        let with_log = || format!("PostgreSQL did not start. Its log says:\n{}", tail(&log));
        if !cluster.exists() {
            launcher.create(&cluster).with_context(with_log)?;
        }

        let (socket_dir, short_path) = short_path_to(&cluster)?;
        let folder = take_over(&cluster, &socket_dir)?;
        let mut command = launcher.command("postgres", &cluster, folder)?;
        command.args(SETTINGS);
        let (postmaster, waiter) = spawn_for_life(command)?;
        let postgres =
            Self { binaries, socket_dir, postmaster, waiter: Some(waiter), _short_path: short_path, exclusive };
        postgres.wait_until_ready(&cluster).with_context(with_log)?;
        Ok(postgres)
    }

    /// As a URL, so that it serves as `DATABASE_URL` and for `psql` alike.
    pub fn url(&self) -> String {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'_').remove(b'-');
        let host = percent_encode(self.socket_dir.as_os_str().as_encoded_bytes(), ESCAPED);
        format!("postgresql:///postgres?user=stepwell&host={host}")
    }

    pub fn binaries(&self) -> &Binaries {
        &self.binaries
    }

    pub fn is_running(&self) -> bool {
        self.waiter.as_ref().is_some_and(|waiter| !waiter.is_finished())
    }

    /// By the last line of its status file, as `pg_ctl` does.
    fn wait_until_ready(&self, cluster: &Path) -> Result<()> {
        wait_for(|| {
            ensure!(self.is_running(), "it ended at once");
            let status = fs::read_to_string(cluster.join("postmaster.pid")).unwrap_or_default();
            Ok(status.lines().nth(7).is_some_and(|line| line.trim() == "ready"))
        })
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if self.is_running() {
            // PostgreSQL's fast shutdown.
            _ = kill_process(self.postmaster, Signal::INT);
        }
        _ = self.waiter.take().map(JoinHandle::join);
        // Closing it is not enough while another thread's child, between fork and exec, has a copy.
        _ = self.exclusive.unlock();
    }
}

fn claim(data_dir: &Path) -> Result<(PathBuf, File)> {
    fs::create_dir_all(data_dir)?;
    let lock = File::create(data_dir.join("lock"))?;
    ensure!(lock.try_lock().is_ok(), "another `stepwell dev` is using it; stop that one, or choose another --data-dir");
    Ok((data_dir.canonicalize()?, lock))
}

struct Launcher<'a> {
    binaries: &'a Binaries,
    account: Option<Account>,
    log: File,
}

impl Launcher<'_> {
    /// Under another name at first, so that a cluster that was only half made is never taken for one.
    fn create(&self, cluster: &Path) -> Result<()> {
        let partial = cluster.with_extension("partial");
        _ = fs::remove_dir_all(&partial);
        fs::create_dir(&partial)?;
        // The folder's mode is all that guards the socket in it.
        fs::set_permissions(&partial, fs::Permissions::from_mode(0o700))?;
        self.account.iter().try_for_each(|account| account.give(&partial))?;
        let mut command = self.command("initdb", &partial, File::open(&partial)?)?;
        command.args(["--username=stepwell", "--auth=trust", "--encoding=UTF8", "--no-locale"]);
        // Every commit waits while a new file of WAL is filled with zeros, which at the usual 16 MB is tens of milliseconds.
        let status = command.arg("--wal-segsize=2").status()?;
        ensure!(status.success(), "initdb ended with {status}");
        Ok(fs::rename(partial, cluster)?)
    }

    /// The program and its children inherit `folder`, which is `cluster` opened.
    fn command(&self, program: &str, cluster: &Path, folder: File) -> Result<Command> {
        let mut command = Command::new(self.binaries.dir.join(program));
        // Another account may have no right to the folders above, such as /root. This path does not pass through them.
        let through_descriptor = self.account.is_some() && cfg!(target_os = "linux");
        let path = if through_descriptor {
            format!("/proc/self/fd/{}", folder.as_raw_fd()).into()
        } else {
            cluster.to_owned()
        };
        command.arg("-D").arg(path).env_clear().env("LC_ALL", "C").current_dir("/");
        // In a group of its own, so that Ctrl-C leaves it up while the node drains.
        command.process_group(0).stdin(Stdio::null()).stdout(self.log.try_clone()?).stderr(self.log.try_clone()?);
        self.account.iter().for_each(|account| account.apply(&mut command));
        let in_child = move || {
            rustix::io::fcntl_setfd(&folder, rustix::io::FdFlags::empty())?;
            #[cfg(target_os = "linux")]
            rustix::process::set_parent_process_death_signal(Some(Signal::INT))?;
            Ok(())
        };
        // SAFETY: between fork and exec this only makes system calls; it takes no lock and allocates nothing.
        unsafe { command.pre_exec(in_child) };
        Ok(command)
    }
}

/// The death signal comes when the thread that spawned the child ends, so that thread stays to wait for it.
fn spawn_for_life(mut command: Command) -> Result<(Pid, JoinHandle<()>)> {
    let (sender, spawned) = mpsc::channel();
    let waiter = thread::spawn(move || {
        let child = command.spawn();
        drop(command);
        _ = sender.send(child.as_ref().map(Pid::from_child).map_err(ToString::to_string));
        _ = child.and_then(|mut child| child.wait());
    });
    Ok((spawned.recv()?.map_err(anyhow::Error::msg).context("cannot run postgres")?, waiter))
}

/// Opens the cluster's folder with a lock that every process of its server will hold. Process ids are reused, and a
/// zombie keeps its own, but this lock is free exactly when no earlier server is left.
fn take_over(cluster: &Path, socket_dir: &Path) -> Result<File> {
    let folder = File::open(cluster).with_context(|| format!("cannot open {}", cluster.display()))?;
    let pid_file = cluster.join("postmaster.pid");
    if folder.try_lock().is_err() && UnixStream::connect(socket_dir.join(SOCKET)).is_ok() {
        let status = fs::read_to_string(&pid_file).unwrap_or_default();
        let pid =
            status.lines().next().and_then(|line| line.parse().ok()).filter(|&pid| pid > 0).and_then(Pid::from_raw);
        _ = pid.map(|pid| kill_process(pid, Signal::INT));
    }
    wait_for(|| Ok(folder.try_lock().is_ok())).context("an earlier PostgreSQL on this folder has not stopped")?;
    // One that was started by hand holds no lock. It keeps its files, and ours will say why it cannot start.
    if UnixStream::connect(socket_dir.join(SOCKET)).is_err() {
        _ = fs::remove_file(pid_file);
        _ = fs::remove_file(cluster.join(format!("{SOCKET}.lock")));
    }
    Ok(folder)
}

fn short_path_to(cluster: &Path) -> Result<(PathBuf, Option<TempDir>)> {
    if cluster.as_os_str().len() <= LONGEST_SOCKET_DIR {
        return Ok((cluster.into(), None));
    }
    let holder = tempfile::Builder::new().prefix("stepwell-").tempdir_in("/tmp")?;
    let link = holder.path().join("postgres");
    std::os::unix::fs::symlink(cluster, &link)?;
    Ok((link, Some(holder)))
}

fn wait_for(mut condition: impl FnMut() -> Result<bool>) -> Result<()> {
    let began = Instant::now();
    while !condition()? {
        if began.elapsed() > TIMEOUT {
            bail!("gave up after {TIMEOUT:?}");
        }
        thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}

fn tail(log: &Path) -> String {
    let text = String::from_utf8_lossy(&fs::read(log).unwrap_or_default()).into_owned();
    let lines: Vec<_> = text.lines().collect();
    lines[lines.len().saturating_sub(10)..].join("\n")
}
