//! A folder on this machine. Everything here blocks.

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use cap_std::fs::{Dir, FileType, Metadata, MetadataExt};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

/// Other nodes and programs write there too, so what it holds is measured again after this long.
const MEASURE_EVERY: Duration = Duration::from_secs(5);

/// What a file or a folder counts as beside its contents. Without it, empty ones would be free.
pub(super) const ENTRY_BYTES: u64 = 4096;

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DirSettings {
    pub(crate) path: PathBuf,
    #[serde(default)]
    writable: bool,
    #[serde(default = "usual_quota_mb")]
    quota_mb: u64,
}

fn usual_quota_mb() -> u64 {
    1024
}

pub(crate) struct Folder {
    settings: DirSettings,
    /// Its bytes, and when they were last measured.
    usage: Mutex<Option<(u64, Instant)>>,
}

impl Folder {
    pub(crate) fn open(settings: &DirSettings) -> Result<Self, String> {
        let folder = Self { settings: settings.clone(), usage: Mutex::default() };
        let refuse = |why| format!("cannot read {}: {why}; create it, or fix `path`", settings.path.display());
        folder.root().map_err(refuse)?;
        Ok(folder)
    }

    pub(super) fn is_writable(&self) -> bool {
        self.settings.writable
    }

    /// Opened for each operation, so that the operator can put another in its place.
    pub(super) fn root(&self) -> io::Result<Dir> {
        Dir::open_ambient_dir(&self.settings.path, cap_std::ambient_authority())
    }

    /// Makes a change if the quota has room for what `growth` says it adds. One at a time, so that two cannot share that room.
    pub(super) fn grow<T>(
        &self,
        growth: impl FnOnce() -> io::Result<u64>,
        change: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<T> {
        let mut usage = self.usage.lock();
        let (growth, quota) = (growth()?, self.settings.quota_mb.saturating_mul(1 << 20));
        if growth > 0 {
            let fits = |used: u64| used.saturating_add(growth) <= quota;
            // What was deleted is only noticed by measuring, so that is done before any refusal.
            let known = usage.filter(|(used, at)| fits(*used) && at.elapsed() < MEASURE_EVERY);
            let (used, at) = known.map_or_else(|| io::Result::Ok((measure(&self.root()?)?, Instant::now())), Ok)?;
            if !fits(used) {
                return Err(io::ErrorKind::QuotaExceeded.into());
            }
            *usage = Some((used + growth, at));
        }
        change()
    }
}

fn measure(root: &Dir) -> io::Result<u64> {
    let (mut bytes, mut folders) = (0_u64, vec![PathBuf::from(".")]);
    while let Some(folder) = folders.pop() {
        // What has gone in the meantime takes no room.
        let Ok(entries) = root.read_dir(&folder) else { continue };
        for entry in entries {
            let entry = entry?;
            let Ok(metadata) = entry.metadata() else { continue };
            bytes = bytes.saturating_add(ENTRY_BYTES + if metadata.is_dir() { 0 } else { metadata.len() });
            folders.extend(metadata.is_dir().then(|| folder.join(entry.file_name())));
        }
    }
    Ok(bytes)
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    File,
    Folder,
    Link,
    Other,
}

impl From<FileType> for Kind {
    fn from(kind: FileType) -> Self {
        match kind {
            _ if kind.is_file() => Self::File,
            _ if kind.is_dir() => Self::Folder,
            _ if kind.is_symlink() => Self::Link,
            _ => Self::Other,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Stat {
    pub(super) kind: Kind,
    pub(super) size: u64,
    /// Since 1970.
    pub(super) modified: Option<Duration>,
    pub(super) inode: u64,
}

impl From<Metadata> for Stat {
    fn from(metadata: Metadata) -> Self {
        let modified =
            metadata.modified().ok().and_then(|at| at.into_std().duration_since(SystemTime::UNIX_EPOCH).ok());
        Self { kind: metadata.file_type().into(), size: metadata.len(), modified, inode: metadata.ino() }
    }
}
