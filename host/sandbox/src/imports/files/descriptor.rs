//! What can be done with a file or a folder, whether it is on the node's disk or in the run's `/tmp`.

use std::path::{Component, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use wasmtime_wasi::p2::FsResult;
use wasmtime_wasi::p2::bindings::filesystem::types::{ErrorCode, OpenFlags};

use super::folder::{Kind, Stat};

pub(super) const MAX_PATH_BYTES: usize = 4096;

pub(super) type Open = Arc<dyn Descriptor>;

#[async_trait::async_trait]
pub(super) trait Descriptor: Send + Sync {
    fn location(&self) -> &Location;

    /// Names something below this folder, and does not open it.
    fn child(&self, path: &str) -> FsResult<Open>;

    async fn open(&self, flags: OpenFlags, writes: bool) -> FsResult<Open>;

    async fn stat(&self, follows_links: bool) -> FsResult<Stat>;

    /// Sorted, so that a listing is the same on every node.
    async fn list(&self) -> FsResult<Vec<(String, Kind)>>;

    /// Some bytes from `offset` on. Nothing at the file's end.
    async fn read(&self, offset: u64) -> FsResult<Bytes>;

    async fn read_link(&self) -> FsResult<String>;

    /// With no offset, at the file's end.
    async fn write(&self, bytes: Bytes, offset: Option<u64>) -> FsResult<()>;

    async fn resize(&self, size: u64) -> FsResult<()>;

    async fn sync(&self) -> FsResult<()>;

    /// `modified` counts from 1970. `None` leaves it as it is.
    fn set_modified(&self, modified: Option<Duration>) -> FsResult<()>;

    async fn create_folder(&self) -> FsResult<()>;

    async fn remove_folder(&self) -> FsResult<()>;

    async fn remove_file(&self) -> FsResult<()>;

    /// `to` is below the same preopen.
    async fn rename(&self, to: PathBuf) -> FsResult<()>;
}

#[derive(Clone)]
pub(super) struct Location {
    /// The name of its preopen.
    pub(super) folder: String,
    pub(super) path: PathBuf,
    pub(super) kind: Kind,
    pub(super) is_writable: bool,
}

impl Location {
    pub(super) fn root(folder: String, is_writable: bool) -> Self {
        Self { folder, path: ".".into(), kind: Kind::Folder, is_writable }
    }

    /// Only joins the path. Whether it stays within the preopen is checked when it is used.
    pub(super) fn child(&self, path: &str) -> FsResult<Self> {
        match self.path.join(path) {
            _ if self.kind != Kind::Folder => Err(ErrorCode::NotDirectory.into()),
            joined if joined.as_os_str().len() > MAX_PATH_BYTES => Err(ErrorCode::NameTooLong.into()),
            path => Ok(Self { path, folder: self.folder.clone(), ..*self }),
        }
    }

    pub(super) fn opened(&self, kind: Kind, writes: bool) -> Self {
        Self { kind, is_writable: self.is_writable && (writes || kind == Kind::Folder), ..self.clone() }
    }

    /// As the guest would write it.
    pub(super) fn name(&self) -> String {
        let within: PathBuf = self.path.components().filter(|part| *part != Component::CurDir).collect();
        format!("/{}/{}", self.folder, within.display())
    }
}
