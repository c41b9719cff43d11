//! Finds or installs a compiler that has the `wasm32-wasip2` target.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::TARGET;
use crate::BuildError;

/// Behind a firewall that drops packets, rustup waits for many minutes.
const RUSTUP_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub enum RustToolchain {
    /// The user's own compiler has the target.
    Installed,
    /// A compiler in the cache, made from Debian's packages.
    Private(PathBuf),
}

impl RustToolchain {
    /// `dir` decides which of rustup's toolchains is the user's.
    pub fn find(cache: &Path, dir: &Path) -> Option<Self> {
        let libraries =
            Command::new("rustc").args(["--print", "target-libdir", "--target", TARGET]).current_dir(dir).output();
        if libraries.is_ok_and(|found| Path::new(String::from_utf8_lossy(&found.stdout).trim()).is_dir()) {
            return Some(Self::Installed);
        }
        let private = private_dir(cache);
        private.join("done").exists().then(|| Self::Private(private.join("rustc")))
    }

    pub(crate) fn ensure(cache: &Path, dir: &Path) -> Result<Self, BuildError> {
        let find = || Self::find(cache, dir);
        let by_rustup = || {
            eprintln!("Installing Rust's {TARGET} target with rustup");
            run(Command::new("rustup").args(["target", "add", TARGET]).current_dir(dir), RUSTUP_PATIENCE);
            find()
        };
        let from_debian = || {
            which::which("apt-get").ok()?;
            eprintln!("rustup could not; building the target from Debian's packages, once. This takes a minute or two");
            let script = include_str!("debian-toolchain.sh");
            run(Command::new("bash").args(["-c", script, "debian-toolchain"]).arg(private_dir(cache)), Duration::MAX);
            find()
        };
        find().or_else(by_rustup).or_else(from_debian).ok_or(BuildError::NoRustTarget)
    }
}

fn private_dir(cache: &Path) -> PathBuf {
    cache.join("toolchains").join("rust")
}

/// Whether it worked shows in what it left behind.
fn run(command: &mut Command, timeout: Duration) {
    let Ok(mut child) = command.stdin(Stdio::null()).stdout(std::io::stderr()).env_remove("RUST_BACKTRACE").spawn()
    else {
        return;
    };
    let began = Instant::now();
    while began.elapsed() < timeout && matches!(child.try_wait(), Ok(None)) {
        std::thread::sleep(Duration::from_millis(100));
    }
    _ = child.kill();
    _ = child.wait();
}
