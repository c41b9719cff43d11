//! `stepwell deploy` in the background. It is a process of its own, so that a save need not wait for it.

use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Result, anyhow};

/// Runs its arguments, and ends them and their compilers once its standard input closes, also if `dev` is killed.
const UNTIL_INPUT_CLOSES: &str = r#"exec 3<&0; (read -r _ <&3; kill 0) & exec "$@" </dev/null"#;

/// Dropping it stops it.
pub(super) struct FullDeploy {
    process: Child,
    messages: File,
}

impl FullDeploy {
    pub(super) fn start(dir: &Path, server: &str, key: &str) -> Result<Self> {
        let messages = tempfile::tempfile()?;
        let process = Command::new("sh")
            .args(["-c", UNTIL_INPUT_CLOSES, "sh"])
            .arg(std::env::current_exe()?)
            .args(["deploy", "--server", server, "--"])
            .arg(dir)
            .env("STEPWELL_API_KEY", key)
            .env_remove("STEPWELL_TOKEN")
            .env_remove("STEPWELL_PROFILE")
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(messages.try_clone()?)
            .spawn()?;
        Ok(Self { process, messages })
    }

    /// `None` while it runs.
    pub(super) fn outcome(&mut self) -> Option<Result<()>> {
        if self.process.try_wait().ok()??.success() {
            return Some(Ok(()));
        }
        let mut said = Vec::new();
        _ = self.messages.rewind().and_then(|()| self.messages.read_to_end(&mut said));
        Some(Err(anyhow!("{}", String::from_utf8_lossy(&said).trim_end())))
    }
}

impl Drop for FullDeploy {
    fn drop(&mut self) {
        // This closes its input first.
        _ = self.process.wait();
    }
}
