//! A run's own `/tmp`, in memory. It holds only what the run has put there, so nothing of it is recorded.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};
use wasmtime_wasi::p2::bindings::filesystem::types::{ErrorCode, OpenFlags};
use wasmtime_wasi::p2::{FsError, FsResult};

use super::descriptor::{Descriptor, Location, MAX_PATH_BYTES, Open};
use super::folder::{ENTRY_BYTES, Kind, Stat};
use crate::imports::wasi::wall_clock;
use crate::memory::Charge;
use crate::reach::Reach;

pub(super) const TMP: &str = "tmp";

const MAX_READ_BYTES: usize = 64 << 10;
const ROOT_NUMBER: u64 = 1;

#[derive(Default)]
pub(crate) struct Tmp(Mutex<Tree>);

impl Tmp {
    pub(crate) fn clear(&self) {
        self.0.lock().inodes.clear();
    }
}

#[derive(Default)]
struct Tree {
    /// Paths sort by their parts, so all that is below a folder follows it. The root, whose path is empty, has no entry.
    inodes: BTreeMap<PathBuf, Arc<Inode>>,
    created: u64,
}

/// It lasts while it has a name or is open.
struct Inode {
    number: u64,
    kind: Kind,
    contents: Mutex<Contents>,
}

struct Contents {
    bytes: Vec<u8>,
    /// When it was last opened for writing, as a recording keeps each reading of the clock.
    modified: Duration,
    /// For the entry, and for the room that `bytes` has.
    charge: Charge,
}

impl Contents {
    fn room(&self) -> u64 {
        self.charge.bytes() - ENTRY_BYTES
    }
}

impl Tree {
    /// Resolves `.` and `..`, and checks that all but the last part are folders.
    fn resolve(&self, path: &Path) -> FsResult<PathBuf> {
        let mut resolved = PathBuf::new();
        for part in path.components() {
            self.require_folder(&resolved)?;
            match part {
                Component::CurDir => {}
                Component::Normal(name) => resolved.push(name),
                Component::ParentDir if resolved.pop() => {}
                _ => return Err(ErrorCode::NotPermitted.into()),
            }
        }
        Ok(resolved)
    }

    fn kind(&self, path: &Path) -> Option<Kind> {
        if path.as_os_str().is_empty() { Some(Kind::Folder) } else { self.inodes.get(path).map(|inode| inode.kind) }
    }

    fn require_folder(&self, path: &Path) -> FsResult<()> {
        match self.kind(path) {
            Some(Kind::Folder) => Ok(()),
            Some(_) => Err(ErrorCode::NotDirectory.into()),
            None => Err(ErrorCode::NoEntry.into()),
        }
    }

    fn require_empty_folder(&self, path: &Path) -> FsResult<()> {
        self.require_folder(path)?;
        match self.below(path).next() {
            _ if path.as_os_str().is_empty() => Err(ErrorCode::NotPermitted.into()),
            Some(_) => Err(ErrorCode::NotEmpty.into()),
            None => Ok(()),
        }
    }

    /// At any depth, by their paths within it.
    fn below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = (&'a Path, &'a Arc<Inode>)> {
        let later = self.inodes.range::<Path, _>((Bound::Excluded(folder), Bound::Unbounded));
        later.map_while(move |(path, inode)| Some((path.strip_prefix(folder).ok()?, inode)))
    }
}

pub(super) struct TmpHandle {
    reach: Arc<Reach>,
    at: Location,
    /// Only an open file has it, and keeps it when the file is renamed or removed.
    file: Option<Arc<Inode>>,
}

impl TmpHandle {
    pub(super) fn root(reach: Arc<Reach>) -> Self {
        Self { reach, at: Location::root(TMP.into(), true), file: None }
    }

    fn tree(&self) -> FsResult<(MutexGuard<'_, Tree>, PathBuf)> {
        let tree = self.reach.tmp.0.lock();
        let path = tree.resolve(&self.at.path)?;
        Ok((tree, path))
    }

    /// `None` for the root.
    fn inode(&self) -> FsResult<Option<Arc<Inode>>> {
        if self.file.is_some() {
            return Ok(self.file.clone());
        }
        let (tree, path) = self.tree()?;
        tree.kind(&path).ok_or(ErrorCode::NoEntry)?;
        Ok(tree.inodes.get(&path).cloned())
    }

    fn existing_kind(&self) -> FsResult<Option<Kind>> {
        self.tree().map(|(tree, path)| tree.kind(&path))
    }

    fn contents(&self) -> FsResult<MutexGuard<'_, Contents>> {
        Ok(self.file.as_ref().ok_or(ErrorCode::IsDirectory)?.contents.lock())
    }

    async fn charge(&self, bytes: u64) -> FsResult<Charge> {
        self.reach.memory.charge_beside_guest(bytes).await.map_err(FsError::trap)
    }

    async fn create(&self, kind: Kind) -> FsResult<()> {
        let charge = self.charge(ENTRY_BYTES).await?;
        let contents = Contents { bytes: Vec::new(), modified: wall_clock(&self.reach.tape), charge }.into();
        let (mut tree, path) = self.tree()?;
        if tree.kind(&path).is_some() {
            return Err(ErrorCode::Exist.into());
        }
        tree.created += 1;
        let inode = Inode { number: tree.created + ROOT_NUMBER, kind, contents };
        tree.inodes.insert(path, inode.into());
        Ok(())
    }

    /// Makes the file at least this long, with zeros.
    async fn extend(&self, length: u64) -> FsResult<()> {
        if !self.at.is_writable {
            return Err(ErrorCode::BadDescriptor.into());
        }
        loop {
            let room = self.contents()?.room();
            if room >= length {
                break;
            }
            // An eighth more if the run can spare it, so that appending does not copy the file each time.
            let more = match self.reach.memory.charge((length - room).max(room / 8)).await {
                Some(more) => more,
                None => self.charge(length - room).await?,
            };
            self.contents()?.charge.add(more);
        }
        let mut contents = self.contents()?;
        let (room, old_length) = (contents.room() as usize, contents.bytes.len());
        contents.bytes.reserve_exact(room - old_length);
        contents.bytes.resize(old_length.max(length as usize), 0);
        Ok(())
    }

    fn truncate(&self, length: u64) -> FsResult<()> {
        let mut contents = self.contents()?;
        contents.bytes.truncate(length as usize);
        contents.bytes.shrink_to_fit();
        contents.charge.reduce_to(ENTRY_BYTES + length);
        Ok(())
    }
}

#[async_trait::async_trait]
impl Descriptor for TmpHandle {
    fn location(&self) -> &Location {
        &self.at
    }

    fn child(&self, path: &str) -> FsResult<Open> {
        Ok(Arc::new(Self { reach: self.reach.clone(), at: self.at.child(path)?, file: None }))
    }

    async fn open(&self, flags: OpenFlags, writes: bool) -> FsResult<Open> {
        let (creates, truncates) = (flags.contains(OpenFlags::CREATE), flags.contains(OpenFlags::TRUNCATE));
        let kind = match self.existing_kind()? {
            Some(_) if creates && flags.contains(OpenFlags::EXCLUSIVE) => return Err(ErrorCode::Exist.into()),
            Some(Kind::Folder) if writes || creates || truncates => return Err(ErrorCode::IsDirectory.into()),
            Some(Kind::File) if flags.contains(OpenFlags::DIRECTORY) => return Err(ErrorCode::NotDirectory.into()),
            Some(kind) => kind,
            None if creates => self.create(Kind::File).await.map(|()| Kind::File)?,
            None => return Err(ErrorCode::NoEntry.into()),
        };
        let file = self.inode()?.filter(|_| kind == Kind::File);
        let opened = Self { reach: self.reach.clone(), at: self.at.opened(kind, writes), file };
        if truncates {
            opened.truncate(0)?;
        }
        if writes {
            opened.set_modified(Some(wall_clock(&self.reach.tape)))?;
        }
        Ok(Arc::new(opened))
    }

    async fn stat(&self, _: bool) -> FsResult<Stat> {
        let Some(inode) = self.inode()? else {
            return Ok(Stat { kind: Kind::Folder, size: 0, modified: None, inode: ROOT_NUMBER });
        };
        let contents = inode.contents.lock();
        let size = contents.bytes.len() as u64;
        Ok(Stat { kind: inode.kind, size, modified: Some(contents.modified), inode: inode.number })
    }

    async fn list(&self) -> FsResult<Vec<(String, Kind)>> {
        let (tree, path) = self.tree()?;
        tree.require_folder(&path)?;
        let children = tree.below(&path).filter(|(within, _)| within.components().nth(1).is_none());
        Ok(children.map(|(name, inode)| (name.display().to_string(), inode.kind)).collect())
    }

    async fn read(&self, offset: u64) -> FsResult<Bytes> {
        let contents = self.contents()?;
        let rest = usize::try_from(offset).ok().and_then(|offset| contents.bytes.get(offset..)).unwrap_or_default();
        Ok(Bytes::copy_from_slice(&rest[..rest.len().min(MAX_READ_BYTES)]))
    }

    async fn read_link(&self) -> FsResult<String> {
        self.inode().and(Err(ErrorCode::Invalid.into()))
    }

    async fn write(&self, bytes: Bytes, offset: Option<u64>) -> FsResult<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let length = self.contents()?.bytes.len() as u64;
        let start = offset.unwrap_or(length);
        self.extend(start.saturating_add(bytes.len() as u64)).await?;
        self.contents()?.bytes[start as usize..][..bytes.len()].copy_from_slice(&bytes);
        Ok(())
    }

    async fn resize(&self, size: u64) -> FsResult<()> {
        self.extend(size).await?;
        self.truncate(size)
    }

    async fn sync(&self) -> FsResult<()> {
        Ok(())
    }

    fn set_modified(&self, modified: Option<Duration>) -> FsResult<()> {
        let inode = self.inode()?.ok_or(ErrorCode::NotPermitted)?;
        let mut contents = inode.contents.lock();
        contents.modified = modified.unwrap_or(contents.modified);
        Ok(())
    }

    async fn create_folder(&self) -> FsResult<()> {
        self.create(Kind::Folder).await
    }

    async fn remove_folder(&self) -> FsResult<()> {
        let (mut tree, path) = self.tree()?;
        tree.require_empty_folder(&path)?;
        tree.inodes.remove(&path);
        Ok(())
    }

    async fn remove_file(&self) -> FsResult<()> {
        let (mut tree, path) = self.tree()?;
        if tree.kind(&path).ok_or(ErrorCode::NoEntry)? == Kind::Folder {
            return Err(ErrorCode::IsDirectory.into());
        }
        tree.inodes.remove(&path);
        Ok(())
    }

    async fn rename(&self, to: PathBuf) -> FsResult<()> {
        let (mut tree, from) = self.tree()?;
        let to = tree.resolve(&to)?;
        match (tree.kind(&from).ok_or(ErrorCode::NoEntry)?, tree.kind(&to)) {
            _ if from == to => return Ok(()),
            _ if to.starts_with(&from) => return Err(ErrorCode::Invalid.into()),
            _ if from.starts_with(&to) => return Err(ErrorCode::NotEmpty.into()),
            (Kind::Folder, Some(_)) => tree.require_empty_folder(&to)?,
            (_, Some(Kind::Folder)) => return Err(ErrorCode::IsDirectory.into()),
            _ => {}
        }
        let moves = Vec::from_iter(tree.below(&from).map(|(within, _)| (from.join(within), to.join(within))));
        if moves.iter().any(|(_, new)| new.as_os_str().len() > MAX_PATH_BYTES) {
            return Err(ErrorCode::NameTooLong.into());
        }
        for (old, new) in moves.into_iter().chain([(from, to)]) {
            if let Some(inode) = tree.inodes.remove(&old) {
                tree.inodes.insert(new, inode);
            }
        }
        Ok(())
    }
}
