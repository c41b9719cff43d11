//! Which PostgreSQL to run: the machine's, else a pinned download.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

use super::download;

const OLDEST: u32 = 14;

/// Where distributions keep the server's programs, which are seldom on the PATH.
const PLACES: [(&str, &str); 4] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
];

#[derive(Debug, Clone)]
pub struct Binaries {
    pub dir: PathBuf,
    pub major: u32,
}

impl Binaries {
    /// The newest that is here already. A cluster can be opened only by the `major` version that made it.
    pub fn find(major: Option<u32>) -> Option<Self> {
        let fits = |found: &Self| major.map_or(found.major >= OLDEST, |major| major == found.major);
        let installed =
            candidates().into_iter().filter_map(|dir| Self::at(&dir)).filter(fits).max_by_key(|found| found.major);
        installed.or_else(|| Self::at(&download::bin_dir().ok()?).filter(fits))
    }

    pub(super) fn ensure(major: Option<u32>) -> Result<Self> {
        if let Some(found) = Self::find(major) {
            return Ok(found);
        }
        if let Some(major) = major.filter(|&major| major != download::MAJOR) {
            bail!(
                "this data was made by PostgreSQL {major}; install that, or point STEPWELL_POSTGRES_BIN to its bin folder"
            );
        }
        Ok(Self { dir: download::install()?, major: download::MAJOR })
    }

    fn at(dir: &Path) -> Option<Self> {
        let printed = Command::new(dir.join("postgres")).arg("--version").output().ok()?.stdout;
        let major = String::from_utf8_lossy(&printed)
            .split(|c: char| !c.is_ascii_digit())
            .find_map(|part| part.parse().ok())?;
        dir.join("initdb").exists().then(|| Self { dir: dir.into(), major })
    }
}

/// `STEPWELL_POSTGRES_BIN` replaces the search.
fn candidates() -> Vec<PathBuf> {
    if let Some(chosen) = std::env::var_os("STEPWELL_POSTGRES_BIN") {
        return std::path::absolute(chosen).into_iter().collect();
    }
    let on_path = which::which("initdb").ok().and_then(|path| Some(path.canonicalize().ok()?.parent()?.to_owned()));
    let installed = PLACES.into_iter().flat_map(|(parent, prefix)| {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        entries
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    });
    installed.chain(on_path).collect()
}
