//! Turns a handler project into components, and fetches the toolchains that takes.
//!
//! Compilers write their progress and their complaints straight to standard error.

mod driver;
mod error;
mod fuse;
mod generate;
mod kit;
mod project;
mod rust;
mod scaffold;
mod sources;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

pub use error::BuildError;
use error::Doing;
use etcetera::BaseStrategy;
pub use fuse::{FuseError, fuse};
pub use generate::generate;
pub use project::{ComponentSpec, Language, Manifest, Project};
pub use rust::RustToolchain;
pub use scaffold::new_project;
pub use sources::Sources;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    /// For the cheapest runs: an interpreter is snapshotted with the project's code loaded, and Rust is optimised whole.
    Release,
    /// For the shortest wait after a save: the source is attached to an interpreter that is compiled already.
    Quick,
}

/// Where toolchains and compiled code are kept. All of it can be made again.
pub fn cache_dir() -> Result<PathBuf, BuildError> {
    let dir = match std::env::var_os("STEPWELL_CACHE_DIR").filter(|dir| !dir.is_empty()) {
        Some(dir) => dir.into(),
        None => etcetera::choose_base_strategy().map_err(|_| BuildError::NoHome)?.cache_dir().join("stepwell"),
    };
    std::path::absolute(&dir).doing("find", &dir)
}

/// Builds one component, and returns its file: `dist/NAME.wasm` in the project.
pub fn build(project: &Project, component: &ComponentSpec, mode: Mode) -> Result<PathBuf, BuildError> {
    let cache = cache_dir()?;
    let output = project.dir.join("dist").join(format!("{}.wasm", component.name));
    scaffold::refresh_sdk(project, component)?;

    // Projects share a language's toolchain and its scratch space.
    let _lock = lock(&cache, component.language)?;
    match component.language {
        Language::Rust => rust::build(component, mode, &cache, &output)?,
        _ => driver::build(project, component, mode, &cache, &output)?,
    }
    Ok(output)
}

fn lock(cache: &Path, language: Language) -> Result<File, BuildError> {
    let path = &cache.join("locks").join(language.as_str());
    create_parent(path)?;
    let file = File::create(path).doing("create", path)?;
    if file.try_lock().is_err() {
        eprintln!("Waiting for another build to finish");
        file.lock().doing("lock", path)?;
    }
    Ok(file)
}

fn create_parent(path: &Path) -> Result<(), BuildError> {
    path.parent().map_or(Ok(()), |parent| fs::create_dir_all(parent).doing("create", parent))
}

/// Leaves a file that has these bytes alone, so that nothing takes it for changed. Readers never see half of one.
fn write_if_changed(path: &Path, bytes: &[u8]) -> Result<(), BuildError> {
    if fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    create_parent(path)?;
    let partial = path.with_added_extension(format!("{}.partial", std::process::id()));
    fs::write(&partial, bytes).and_then(|()| fs::rename(&partial, path)).doing("write", path)
}
