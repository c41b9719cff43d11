//! An open file or folder on the node's disk. Each operation goes by way of the tape.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use cap_std::fs::{Dir, File, FileExt, OpenOptions, OpenOptionsExt};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stepwell_model::durable::EntryKind;
use stepwell_model::grants::Capability;
use stepwell_model::run::LogLevel;
use wasmtime_wasi::p2::bindings::filesystem::types::{ErrorCode, OpenFlags};
use wasmtime_wasi::p2::{FsError, FsResult};

use super::descriptor::{Descriptor, Location, Open};
use super::folder::{ENTRY_BYTES, Folder, Kind, Stat};
use crate::imports::secrets::Masks;
use crate::journal::Gist;
use crate::reach::Reach;
use crate::recording::Question;

/// Files are read in whole blocks, so a fixed build with another buffer size asks the same questions.
const BLOCK_BYTES: u64 = 64 << 10;

const MAX_ENTRIES: usize = 100_000;

/// A recording has errors by name, as their numbers differ between systems. Any other is `io`.
const ERRORS: [ErrorCode; 14] = {
    use ErrorCode::*;
    [
        Access,
        Exist,
        FileTooLarge,
        InsufficientSpace,
        Invalid,
        IsDirectory,
        Loop,
        NameTooLong,
        NoEntry,
        NotDirectory,
        NotEmpty,
        NotPermitted,
        Quota,
        ReadOnly,
    ]
};

pub(super) struct Handle {
    reach: Arc<Reach>,
    at: Location,
    /// Empty for a folder, and in a replay.
    file: Arc<OnceLock<File>>,
    block: Mutex<Option<Block>>,
}

#[derive(Clone)]
struct Block {
    start: u64,
    bytes: Bytes,
    changes: u64,
}

#[derive(Serialize, Deserialize)]
struct Contents(#[serde(with = "crate::recording::bytes")] Bytes);

/// What an operation has to work with, on a thread that may block.
struct Place {
    folder: Arc<Folder>,
    root: Dir,
    path: PathBuf,
    file: Arc<OnceLock<File>>,
    at: Location,
}

impl Place {
    /// If an earlier run of a durable step has opened it, this one does so on first use.
    fn file(&self) -> io::Result<&File> {
        if self.file.get().is_none() && self.at.kind == Kind::File {
            _ = self.file.set(self.root.open_with(&self.path, options().write(self.at.is_writable))?);
        }
        self.file.get().ok_or(io::ErrorKind::IsADirectory.into())
    }
}

fn options() -> OpenOptions {
    let mut options = OpenOptions::new();
    // Opening a pipe would hold the thread for ever.
    options.read(true).custom_flags(rustix::fs::OFlags::NONBLOCK.bits() as i32);
    options
}

impl Handle {
    pub(super) fn new(reach: Arc<Reach>, at: Location) -> Self {
        Self { reach, at, file: Arc::default(), block: Mutex::default() }
    }

    async fn perform<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        question: Question,
        operation: impl FnOnce(Place) -> io::Result<T> + Send + 'static,
    ) -> FsResult<T> {
        self.reach.check(&Capability::Dir(self.at.folder.clone())).map_err(FsError::trap)?;
        let live = async {
            let folder = self.reach.outside.folders.get(&self.at.folder).cloned();
            let (at, file) = (self.at.clone(), self.file.clone());
            let work = move || {
                let folder = folder.ok_or(io::ErrorKind::NotFound)?;
                operation(Place { root: folder.root()?, folder, path: at.path.clone(), file, at })
            };
            let done = tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(error.into()));
            Ok(done.map_err(|error| code(&error).name().to_owned()))
        };
        let is_change = !question.is_harmless;
        let gist = |answer: &Result<T, String>| {
            Gist::new(
                answer.as_ref().err().map_or("done", String::as_str),
                is_change && answer.is_ok(),
                &Masks::default(),
            )
        };
        let live = self.reach.journalled(EntryKind::File, || question.clone(), is_change, live, gist);
        let answer = self.reach.tape.ask(|| question.clone(), live).await.map_err(FsError::trap)?;
        // C libraries pass this on as a plain I/O error.
        if answer.as_ref().is_err_and(|name| name == ErrorCode::Quota.name()) {
            let folder = &self.at.folder;
            self.reach.log.push(
                LogLevel::Warn,
                &format!("/{folder} is full; delete from it, or raise `quota_mb` under `[dirs.{folder}]`"),
            );
        }
        answer.map_err(|name| ERRORS.into_iter().find(|code| code.name() == name).unwrap_or(ErrorCode::Io).into())
    }

    async fn look<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        verb: &str,
        operation: impl FnOnce(Place) -> io::Result<T> + Send + 'static,
    ) -> FsResult<T> {
        self.perform(Question::reading(format!("{verb} {}", self.at.name())), operation).await
    }

    async fn change<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        verb: &str,
        operation: impl FnOnce(Place) -> io::Result<T> + Send + 'static,
    ) -> FsResult<T> {
        self.change_with(verb, &[], operation).await
    }

    /// Only a durable step's `details` are compared, as the first recordings have none.
    async fn change_with<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        verb: &str,
        details: &[u8],
        operation: impl FnOnce(Place) -> io::Result<T> + Send + 'static,
    ) -> FsResult<T> {
        if let Some(journal) = self.reach.tape.journal() {
            journal.refuse_in_transaction("change a file").map_err(FsError::trap)?;
        }
        let details = if self.reach.is_durable { self.reach.log.masks().hidden(details) } else { Vec::new() };
        self.reach.check(&Capability::Dir(self.at.folder.clone())).map_err(FsError::trap)?;
        if !self.at.is_writable {
            return Err(
                if self.at.kind == Kind::Folder { ErrorCode::ReadOnly } else { ErrorCode::BadDescriptor }.into()
            );
        }
        self.reach.file_changes.fetch_add(1, Relaxed);
        self.perform(Question::acting(format!("{verb} {}", self.at.name()), &details), operation).await
    }
}

#[async_trait::async_trait]
impl Descriptor for Handle {
    fn location(&self) -> &Location {
        &self.at
    }

    fn child(&self, path: &str) -> FsResult<Open> {
        Ok(Arc::new(Self::new(self.reach.clone(), self.at.child(path)?)))
    }

    async fn open(&self, flags: OpenFlags, writes: bool) -> FsResult<Open> {
        let has = move |flag| flags.contains(flag);
        let changes = writes || has(OpenFlags::CREATE) || has(OpenFlags::TRUNCATE);
        let open = move |Place { folder, root, path, file, .. }| {
            let mut options = options();
            options.write(changes).truncate(has(OpenFlags::TRUNCATE)).create(has(OpenFlags::CREATE));
            options.create_new(has(OpenFlags::EXCLUSIVE));
            let opened = match has(OpenFlags::CREATE) {
                true => folder
                    .grow(|| Ok(if root.exists(&path) { 0 } else { ENTRY_BYTES }), || root.open_with(&path, &options)),
                false => root.open_with(&path, &options),
            }?;
            match opened.metadata()?.file_type().into() {
                Kind::Folder => Ok(Kind::Folder),
                Kind::File if has(OpenFlags::DIRECTORY) => Err(io::ErrorKind::NotADirectory.into()),
                Kind::File => Ok(file.set(opened).map_or(Kind::Other, |()| Kind::File)),
                Kind::Link | Kind::Other => Err(io::ErrorKind::PermissionDenied.into()),
            }
        };
        let kind = if changes { self.change("open to write", open).await? } else { self.look("open", open).await? };
        Ok(Arc::new(Self { file: self.file.clone(), ..Self::new(self.reach.clone(), self.at.opened(kind, writes)) }))
    }

    async fn stat(&self, follows_links: bool) -> FsResult<Stat> {
        let stat = move |Place { root, path, file, .. }| match file.get() {
            Some(file) => file.metadata(),
            None if follows_links => root.metadata(path),
            None => root.symlink_metadata(path),
        };
        self.look(if follows_links { "look at" } else { "look at the link" }, move |place| stat(place).map(Stat::from))
            .await
    }

    async fn list(&self) -> FsResult<Vec<(String, Kind)>> {
        let list = |Place { root, path, .. }| {
            let describe =
                |entry: cap_std::fs::DirEntry| Ok((entry.file_name().display().to_string(), entry.file_type()?.into()));
            let entries = root.read_dir(path)?.take(MAX_ENTRIES + 1).map(|entry| describe(entry?));
            let mut entries = entries.collect::<io::Result<Vec<(String, Kind)>>>()?;
            entries.sort_by(|a, b| a.0.cmp(&b.0));
            if entries.len() > MAX_ENTRIES { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(entries) }
        };
        self.look("list", list).await
    }

    /// From `offset` to the end of its block.
    async fn read(&self, offset: u64) -> FsResult<Bytes> {
        let changes = self.reach.file_changes.load(Relaxed);
        let known = self.block.lock().clone().filter(|block| block.changes == changes && block.start <= offset);
        let start = match known.map(|block| (offset - block.start, block.bytes)) {
            Some((skip, bytes)) if skip < bytes.len() as u64 => return Ok(bytes.slice(skip as usize..)),
            // The file ended here, and may have grown since.
            Some((skip, bytes)) if skip == bytes.len() as u64 => offset,
            _ => offset - offset % BLOCK_BYTES,
        };
        let read = move |place: Place| {
            let mut bytes = vec![0; (BLOCK_BYTES - start % BLOCK_BYTES) as usize];
            let length = place.file()?.read_at(&mut bytes, start)?;
            bytes.truncate(length);
            Ok(Contents(bytes.into()))
        };
        let Contents(bytes) = self.look(&format!("read from byte {start} of"), read).await?;
        *self.block.lock() = Some(Block { start, bytes: bytes.clone(), changes });
        Ok(bytes.slice(bytes.len().min((offset - start) as usize)..))
    }

    async fn read_link(&self) -> FsResult<String> {
        self.look("read the link", |at| Ok(at.root.read_link(at.path)?.display().to_string())).await
    }

    async fn write(&self, bytes: Bytes, offset: Option<u64>) -> FsResult<()> {
        let details = bytes.clone();
        let write = move |place: Place| {
            let (file, at) = (place.file()?, std::cell::Cell::new(0));
            let growth = || {
                let length = file.metadata()?.len();
                at.set(offset.unwrap_or(length));
                Ok(at.get().saturating_add(bytes.len() as u64).saturating_sub(length))
            };
            place.folder.grow(growth, || file.write_all_at(&bytes, at.get()))
        };
        self.change_with("write to", &details, write).await
    }

    async fn resize(&self, size: u64) -> FsResult<()> {
        let resize = move |place: Place| {
            let file = place.file()?;
            place.folder.grow(|| Ok(size.saturating_sub(file.metadata()?.len())), || file.set_len(size))
        };
        self.change("resize", resize).await
    }

    async fn sync(&self) -> FsResult<()> {
        self.look("sync", |place| place.file.get().map_or(Ok(()), File::sync_all)).await
    }

    fn set_modified(&self, _: Option<Duration>) -> FsResult<()> {
        Err(ErrorCode::Unsupported.into())
    }

    async fn create_folder(&self) -> FsResult<()> {
        let create = |at: Place| at.folder.grow(|| Ok(ENTRY_BYTES), || at.root.create_dir(&at.path));
        self.change("create the folder", create).await
    }

    async fn remove_folder(&self) -> FsResult<()> {
        self.change("remove the folder", |at| at.root.remove_dir(at.path)).await
    }

    async fn remove_file(&self) -> FsResult<()> {
        self.change("remove", |at| at.root.remove_file(at.path)).await
    }

    async fn rename(&self, to: PathBuf) -> FsResult<()> {
        let details = to.as_os_str().as_encoded_bytes().to_vec();
        self.change_with("rename", &details, move |Place { root, path, .. }| root.rename(path, &root, to)).await
    }
}

fn code(error: &io::Error) -> ErrorCode {
    match error.kind() {
        io::ErrorKind::QuotaExceeded => ErrorCode::Quota,
        io::ErrorKind::FileTooLarge => ErrorCode::FileTooLarge,
        io::ErrorKind::IsADirectory => ErrorCode::IsDirectory,
        io::ErrorKind::NotADirectory => ErrorCode::NotDirectory,
        _ => error.into(),
    }
}
