use std::io;
use std::path::{Path, PathBuf};

use crate::fuse::FuseError;

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error("there is no stepwell.toml in {}; name a project's folder, or make one with `stepwell new`", .0.display())]
    NoProject(PathBuf),
    #[error("{}: {problem}", path.display())]
    Manifest { path: PathBuf, problem: String },
    #[error("{} is not empty; choose a new folder", .0.display())]
    Occupied(PathBuf),
    #[error("`{tool}` is not installed, or not on the PATH; {remedy}")]
    MissingTool { tool: &'static str, remedy: &'static str },
    #[error("Rust's wasm32-wasip2 target could not be installed; run `rustup target add wasm32-wasip2`")]
    NoRustTarget,
    #[error("component `{0}` did not build; see the messages above")]
    Failed(String),
    #[error("the interpreter cannot be linked, as {0}; this is a fault in Stepwell, so please report it")]
    Fuse(#[from] FuseError),
    #[error("there is no home folder to keep caches in; set STEPWELL_CACHE_DIR")]
    NoHome,
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
}

/// Adds what an I/O error leaves out.
pub(crate) trait Doing<T> {
    fn doing(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, BuildError>;
}

impl<T> Doing<T> for io::Result<T> {
    fn doing(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, BuildError> {
        self.map_err(|cause| BuildError::Io { action, path: path.as_ref().into(), cause })
    }
}
