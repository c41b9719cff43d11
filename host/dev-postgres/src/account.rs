//! PostgreSQL refuses to run as root, and in a container we often are.

use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

#[derive(Clone, Copy)]
pub(super) struct Account {
    user: u32,
    group: u32,
}

pub(super) fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

impl Account {
    /// `None` means our own. For root it is the cluster's owner, or an account without rights for a new one.
    pub(super) fn for_cluster(cluster: &Path) -> Result<Option<Self>> {
        if !is_root() {
            return Ok(None);
        }
        if let Some(owned) = cluster.metadata().ok().filter(|metadata| metadata.uid() != 0) {
            return Ok(Some(Self { user: owned.uid(), group: owned.gid() }));
        }
        let account = ["postgres", "nobody"].into_iter().find_map(Self::named);
        let account =
            account.context("PostgreSQL cannot run as root, and there is no user `postgres` or `nobody`; add one")?;
        if cluster.exists() {
            // Root has copied or restored it.
            account.give(cluster)?;
        }
        Ok(Some(account))
    }

    fn named(name: &str) -> Option<Self> {
        let id = |flag| {
            String::from_utf8(Command::new("id").args([flag, name]).output().ok()?.stdout).ok()?.trim().parse().ok()
        };
        Some(Self { user: id("-u")?, group: id("-g")? })
    }

    /// With everything below it.
    pub(super) fn give(&self, path: &Path) -> std::io::Result<()> {
        if path.is_symlink() {
            return Ok(());
        }
        if path.is_dir() {
            path.read_dir()?.try_for_each(|entry| self.give(&entry?.path()))?;
        }
        chown(path, Some(self.user), Some(self.group))
    }

    pub(super) fn apply(&self, command: &mut Command) {
        command.uid(self.user).gid(self.group);
    }
}
