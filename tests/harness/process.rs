use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
use serde_json::Value;
use tempfile::TempDir;

use super::database::copy_migrated_cluster;
use super::{PATIENCE, Run, scratch, until};

/// Spares each Rust project that a test builds most of its time. The guests are optimised whole, as a user's build is.
pub(super) const QUICK_RUST: [(&str, &str); 2] =
    [("CARGO_PROFILE_RELEASE_LTO", "off"), ("CARGO_PROFILE_RELEASE_OPT_LEVEL", "1")];

/// The binary under test, with none of the developer's own settings.
pub(crate) fn stepwell() -> Command {
    build_at(env!("CARGO_BIN_EXE_stepwell").as_ref())
}

fn build_at(binary: &Path) -> Command {
    let mut command = Command::new(binary);
    let is_setting = |name: &str| {
        ["STEPWELL_", "OTEL_", "PG"].iter().any(|start| name.starts_with(start))
            && !matches!(name, "STEPWELL_CACHE_DIR" | "STEPWELL_POSTGRES_BIN")
    };
    for (name, _) in std::env::vars().filter(|(name, _)| is_setting(name)) {
        command.env_remove(name);
    }
    if cfg!(debug_assertions) {
        command.envs(QUICK_RUST);
    }
    // No address at all, so that a test which forgets its server cannot reach anyone else's.
    command.env("STEPWELL_URL", "unset://").env_remove("DATABASE_URL").stdin(Stdio::null());
    command
}

#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Finished {
    #[track_caller]
    pub(crate) fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}\n{}", self.stdout, self.stderr);
        self
    }

    /// With status 1, and `cause` among its complaints.
    #[track_caller]
    pub(crate) fn failed(self, cause: &str) -> Self {
        assert!(self.status == Some(1) && self.stderr.contains(cause), "expected a failure with {cause:?}: {self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// A `stepwell dev` or `stepwell serve` on a free port. It ends when it is dropped.
pub(crate) struct Server {
    pub(crate) url: String,
    pub(crate) database_url: String,
    pub(crate) dir: TempDir,
    /// The API key that requests carry.
    pub(crate) key: Option<String>,
    /// [`Server::register`] leaves every step to the queue `jobs`.
    pub(crate) uses_workers: bool,
    pub(crate) http: reqwest::blocking::Client,
    command: Command,
    child: Child,
}

impl Server {
    /// `config` is the text of its TOML file.
    pub(crate) fn dev(config: &str) -> Self {
        Self::dev_with(config, |_| {})
    }

    pub(crate) fn dev_with(config: &str, adjust: impl FnOnce(&mut Command)) -> Self {
        let dir = scratch();
        copy_migrated_cluster(&dir.path().join("data"));
        Self::dev_in(dir, config, adjust)
    }

    /// Its data goes into `dir/data`.
    pub(crate) fn dev_in(dir: TempDir, config: &str, adjust: impl FnOnce(&mut Command)) -> Self {
        let mut command = stepwell();
        command.args(["dev", "--data-dir"]).arg(dir.path().join("data"));
        adjust(&mut command);
        Self::start(dir, command, config, "")
    }

    pub(crate) fn serve(database_url: &str, config: &str) -> Self {
        Self::serve_with(database_url, config, |_| {})
    }

    pub(crate) fn serve_with(database_url: &str, config: &str, adjust: impl FnOnce(&mut Command)) -> Self {
        Self::serve_build(env!("CARGO_BIN_EXE_stepwell").as_ref(), database_url, config, adjust)
    }

    pub(crate) fn serve_build(
        binary: &Path,
        database_url: &str,
        config: &str,
        adjust: impl FnOnce(&mut Command),
    ) -> Self {
        let mut command = build_at(binary);
        command.arg("serve").env("DATABASE_URL", database_url);
        adjust(&mut command);
        Self::start(scratch(), command, config, database_url)
    }

    fn start(dir: TempDir, mut command: Command, config: &str, database_url: &str) -> Self {
        fs::write(dir.path().join("config.toml"), config).unwrap();
        command.args(["--listen", "127.0.0.1:0", "--config"]).arg(dir.path().join("config.toml"));
        // The compiler gives way to every other test.
        command.env("STEPWELL_LIMITS_COMPILE_SECONDS", (2 * PATIENCE).as_secs().to_string());
        end_with_this_process(&mut command);
        let http =
            reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]).timeout(2 * PATIENCE).build().unwrap();
        let child = spawn(&mut command, dir.path());
        let mut server = Self {
            url: String::new(),
            database_url: database_url.into(),
            dir,
            key: None,
            uses_workers: false,
            http,
            command,
            child,
        };
        server.wait_until_listening();
        server
    }

    /// Starts it again on the same data, once it has ended.
    pub(crate) fn restart(&mut self) {
        self.wait_for_exit();
        self.child = spawn(&mut self.command, self.dir.path());
        self.wait_until_listening();
    }

    fn wait_until_listening(&mut self) {
        let after = |log: &str, marker| Some(log.split_once(marker)?.1.split_once(['\n', '"'])?.0.to_owned());
        self.url = until("the server listens", || {
            assert!(self.child.try_wait().unwrap().is_none(), "the server ended:\n{}", self.log());
            after(&self.log(), "listening on ")
        });
        if let Some(own) = after(&self.log(), "its database is ") {
            self.database_url = own;
        }
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap_or_default()
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    /// By the name that Linux gives the figure: `VmRSS`, or `VmHWM` for its peak.
    pub(crate) fn megabytes(&self, figure: &str) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let kibibytes: f64 = status.split_once(figure).unwrap().1.split_whitespace().nth(1).unwrap().parse().unwrap();
        kibibytes * 1024.0 / 1e6
    }

    /// How many megabytes it grows by at most during `work`.
    pub(crate) fn growth_during(&self, work: impl FnOnce()) -> f64 {
        // This resets the peak.
        fs::write(format!("/proc/{}/clear_refs", self.pid()), "5").unwrap();
        let before = self.megabytes("VmHWM");
        work();
        self.megabytes("VmHWM") - before
    }

    /// A connection on which `text` has been sent.
    pub(crate) fn connect(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    pub(crate) fn signal(&self, signal: Signal) {
        let pid = Pid::from_child(&self.child);
        kill_process(pid, signal).unwrap();
        if signal == Signal::STOP {
            // On a busy machine, its threads go on for a while.
            waitpid(Some(pid), WaitOptions::UNTRACED).unwrap();
        }
    }

    pub(crate) fn wait_for_exit(&mut self) -> ExitStatus {
        until("the server ends", || self.child.try_wait().unwrap())
    }

    /// Deploys one of the projects in `examples/`.
    pub(crate) fn with_example(self, name: &str) -> Self {
        let deployed =
            self.cli(&["deploy", super::repository().join("examples").join(name).to_str().unwrap()]).succeeded();
        assert!(!deployed.stderr.contains("warning"), "{}", deployed.stderr);
        self
    }

    /// Runs a client command against this server.
    pub(crate) fn cli(&self, args: &[&str]) -> Finished {
        stepwell().args(args).env("STEPWELL_URL", &self.url).run()
    }
}

/// Even if the test's process is killed.
pub(super) fn end_with_this_process(command: &mut Command) {
    #[cfg(target_os = "linux")]
    // SAFETY: one system call.
    unsafe {
        command.pre_exec(|| Ok(rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?));
    }
}

fn spawn(command: &mut Command, dir: &Path) -> Child {
    let log = File::create(dir.join("log")).unwrap();
    command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap()
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The server's log:\n{}", self.log());
        }
        if matches!(self.child.try_wait(), Ok(None)) {
            // Two signals skip the drain. The third is for a server that a test has frozen.
            for signal in [Signal::TERM, Signal::INT, Signal::CONT] {
                self.signal(signal);
            }
            _ = self.child.wait();
        }
    }
}
