//! `wasi:filesystem` on our [descriptors](super::descriptor). The generated traits name wasmtime's own types, so ours go by their numbers.

use std::sync::Arc;
use std::time::Duration;
use std::vec;

use wasmtime::component::{HasData, Linker, Resource, ResourceTable};
use wasmtime_wasi::p2::bindings::clocks::wall_clock::Datetime;
use wasmtime_wasi::p2::bindings::filesystem::preopens;
use wasmtime_wasi::p2::bindings::filesystem::types::{
    self, Advice, Descriptor, DescriptorFlags, DescriptorStat, DescriptorType, DirectoryEntry, DirectoryEntryStream,
    ErrorCode, MetadataHashValue, NewTimestamp, OpenFlags, PathFlags,
};
use wasmtime_wasi::p2::{DynInputStream, DynOutputStream, FsError, FsResult};

use super::descriptor::{Location, Open};
use super::folder::{Kind, Stat};
use super::handle::Handle;
use super::streams::{Reader, Writer};
use super::tmp::{TMP, TmpHandle};
use crate::guest::Guest;
use crate::imports::wasi::wall_clock;

/// Each is held whole.
const MAX_LISTINGS: usize = 64;

type Fd = Resource<Descriptor>;
type Listing = vec::IntoIter<(String, Kind)>;

pub(crate) struct Files<'a>(&'a mut Guest);

impl HasData for Files<'static> {
    type Data<'a> = Files<'a>;
}

pub(crate) fn link(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    types::add_to_linker::<_, Files<'static>>(linker, |guest| Files(guest))?;
    preopens::add_to_linker::<_, Files<'static>>(linker, |guest| Files(guest))
}

impl Files<'_> {
    fn table(&mut self) -> &mut ResourceTable {
        &mut self.0.resources
    }

    fn handle(&mut self, fd: &Fd) -> FsResult<Open> {
        Ok(self.table().get(&Resource::<Open>::new_borrow(fd.rep()))?.clone())
    }

    fn at(&mut self, fd: &Fd, path: &str) -> FsResult<Open> {
        self.handle(fd)?.child(path)
    }

    fn time(&self, time: NewTimestamp) -> Option<Duration> {
        match time {
            NewTimestamp::NoChange => None,
            NewTimestamp::Now => Some(wall_clock(&self.0.reach.tape)),
            NewTimestamp::Timestamp(Datetime { seconds, nanoseconds }) => {
                Some(Duration::from_secs(seconds).saturating_add(Duration::from_nanos(nanoseconds.into())))
            }
        }
    }

    fn keep<T: Send + 'static, As: 'static>(&mut self, value: T) -> FsResult<Resource<As>> {
        Ok(Resource::new_own(self.table().push(value)?.rep()))
    }
}

impl preopens::Host for Files<'_> {
    /// Also those that the step did not ask for, so that touching one is `capability_denied` and not a missing file.
    fn get_directories(&mut self) -> wasmtime::Result<Vec<(Fd, String)>> {
        let reach = self.0.reach.clone();
        let live = reach.outside.folders.iter().map(|(name, folder)| (name.clone(), folder.is_writable())).collect();
        // A step that asks for an operator's folder of that name gets it.
        let has_own_tmp = !reach.asked.dirs.iter().any(|name| name == TMP);
        let shared = reach.tape.folders(live).into_iter().filter(|(name, _)| !(has_own_tmp && name == TMP));
        let open =
            |(name, is_writable)| Arc::new(Handle::new(reach.clone(), Location::root(name, is_writable))) as Open;
        let own = has_own_tmp.then(|| Arc::new(TmpHandle::root(reach.clone())) as Open);
        let preopen = |root: Open| {
            let name = format!("/{}", root.location().folder);
            Ok((self.keep(root)?, name))
        };
        shared.map(open).chain(own).map(preopen).collect()
    }
}

impl types::Host for Files<'_> {
    fn convert_error_code(&mut self, error: FsError) -> wasmtime::Result<ErrorCode> {
        error.downcast()
    }

    fn filesystem_error_code(&mut self, error: Resource<wasmtime::Error>) -> wasmtime::Result<Option<ErrorCode>> {
        Ok(self.table().get(&error)?.downcast_ref().copied())
    }
}

impl From<Kind> for DescriptorType {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::File => Self::RegularFile,
            Kind::Folder => Self::Directory,
            Kind::Link => Self::SymbolicLink,
            Kind::Other => Self::Unknown,
        }
    }
}

impl From<Stat> for DescriptorStat {
    fn from(Stat { kind, size, modified, .. }: Stat) -> Self {
        let at = modified.map(|since| Datetime { seconds: since.as_secs(), nanoseconds: since.subsec_nanos() });
        Self {
            type_: kind.into(),
            link_count: 1,
            size,
            data_access_timestamp: at,
            data_modification_timestamp: at,
            status_change_timestamp: at,
        }
    }
}

impl From<Stat> for MetadataHashValue {
    fn from(stat: Stat) -> Self {
        Self { lower: stat.inode, upper: 0 }
    }
}

fn follows(flags: PathFlags) -> bool {
    flags.contains(PathFlags::SYMLINK_FOLLOW)
}

impl types::HostDescriptor for Files<'_> {
    async fn open_at(
        &mut self,
        fd: Fd,
        _: PathFlags,
        path: String,
        how: OpenFlags,
        flags: DescriptorFlags,
    ) -> FsResult<Fd> {
        let opened = self.at(&fd, &path)?.open(how, flags.contains(DescriptorFlags::WRITE)).await?;
        self.keep(opened)
    }

    fn drop(&mut self, fd: Fd) -> wasmtime::Result<()> {
        Ok(self.table().delete(Resource::<Open>::new_own(fd.rep())).map(drop)?)
    }

    async fn get_type(&mut self, fd: Fd) -> FsResult<DescriptorType> {
        Ok(self.handle(&fd)?.location().kind.into())
    }

    async fn get_flags(&mut self, fd: Fd) -> FsResult<DescriptorFlags> {
        let handle = self.handle(&fd)?;
        Ok(match handle.location().kind {
            // So that an attempt to write gets as far as the error that says why not.
            Kind::Folder => DescriptorFlags::READ | DescriptorFlags::MUTATE_DIRECTORY,
            _ if handle.location().is_writable => DescriptorFlags::READ | DescriptorFlags::WRITE,
            _ => DescriptorFlags::READ,
        })
    }

    async fn stat(&mut self, fd: Fd) -> FsResult<DescriptorStat> {
        self.handle(&fd)?.stat(true).await.map(Into::into)
    }

    async fn stat_at(&mut self, fd: Fd, flags: PathFlags, path: String) -> FsResult<DescriptorStat> {
        self.at(&fd, &path)?.stat(follows(flags)).await.map(Into::into)
    }

    async fn metadata_hash(&mut self, fd: Fd) -> FsResult<MetadataHashValue> {
        self.handle(&fd)?.stat(true).await.map(Into::into)
    }

    async fn metadata_hash_at(&mut self, fd: Fd, flags: PathFlags, path: String) -> FsResult<MetadataHashValue> {
        self.at(&fd, &path)?.stat(follows(flags)).await.map(Into::into)
    }

    async fn is_same_object(&mut self, a: Fd, b: Fd) -> wasmtime::Result<bool> {
        Ok(self.handle(&a)?.location().name() == self.handle(&b)?.location().name())
    }

    async fn read(&mut self, fd: Fd, length: u64, offset: u64) -> FsResult<(Vec<u8>, bool)> {
        let bytes = self.handle(&fd)?.read(offset).await?;
        Ok((bytes[..length.min(bytes.len() as u64) as usize].into(), bytes.is_empty()))
    }

    fn read_via_stream(&mut self, fd: Fd, offset: u64) -> FsResult<Resource<DynInputStream>> {
        let reader: DynInputStream = Box::new(Reader::new(self.handle(&fd)?, offset));
        self.keep(reader)
    }

    async fn read_directory(&mut self, fd: Fd) -> FsResult<Resource<DirectoryEntryStream>> {
        if self.0.open_listings >= MAX_LISTINGS {
            return Err(ErrorCode::InsufficientMemory.into());
        }
        let listing: Listing = self.handle(&fd)?.list().await?.into_iter();
        self.0.open_listings += 1;
        self.keep(listing)
    }

    async fn readlink_at(&mut self, fd: Fd, path: String) -> FsResult<String> {
        self.at(&fd, &path)?.read_link().await
    }

    async fn write(&mut self, fd: Fd, bytes: Vec<u8>, offset: u64) -> FsResult<u64> {
        let length = bytes.len() as u64;
        self.handle(&fd)?.write(bytes.into(), Some(offset)).await.map(|()| length)
    }

    fn write_via_stream(&mut self, fd: Fd, offset: u64) -> FsResult<Resource<DynOutputStream>> {
        let writer: DynOutputStream = Box::new(Writer::new(self.handle(&fd)?, Some(offset)));
        self.keep(writer)
    }

    fn append_via_stream(&mut self, fd: Fd) -> FsResult<Resource<DynOutputStream>> {
        let writer: DynOutputStream = Box::new(Writer::new(self.handle(&fd)?, None));
        self.keep(writer)
    }

    async fn set_size(&mut self, fd: Fd, size: u64) -> FsResult<()> {
        self.handle(&fd)?.resize(size).await
    }

    async fn sync(&mut self, fd: Fd) -> FsResult<()> {
        self.handle(&fd)?.sync().await
    }

    async fn sync_data(&mut self, fd: Fd) -> FsResult<()> {
        self.handle(&fd)?.sync().await
    }

    async fn create_directory_at(&mut self, fd: Fd, path: String) -> FsResult<()> {
        self.at(&fd, &path)?.create_folder().await
    }

    async fn remove_directory_at(&mut self, fd: Fd, path: String) -> FsResult<()> {
        self.at(&fd, &path)?.remove_folder().await
    }

    async fn unlink_file_at(&mut self, fd: Fd, path: String) -> FsResult<()> {
        self.at(&fd, &path)?.remove_file().await
    }

    async fn rename_at(&mut self, fd: Fd, path: String, to_fd: Fd, to_path: String) -> FsResult<()> {
        let from = self.at(&fd, &path)?;
        let to = self.handle(&to_fd)?.location().child(&to_path)?;
        if from.location().folder != to.folder {
            return Err(ErrorCode::CrossDevice.into());
        }
        from.rename(to.path).await
    }

    /// A link that a step made could lead another program out of the folder.
    async fn symlink_at(&mut self, _: Fd, _: String, _: String) -> FsResult<()> {
        Err(ErrorCode::NotPermitted.into())
    }

    async fn link_at(&mut self, _: Fd, _: PathFlags, _: String, _: Fd, _: String) -> FsResult<()> {
        Err(ErrorCode::NotPermitted.into())
    }

    async fn set_times(&mut self, fd: Fd, _: NewTimestamp, modified: NewTimestamp) -> FsResult<()> {
        self.handle(&fd)?.set_modified(self.time(modified))
    }

    async fn set_times_at(
        &mut self,
        fd: Fd,
        _: PathFlags,
        path: String,
        _: NewTimestamp,
        modified: NewTimestamp,
    ) -> FsResult<()> {
        self.at(&fd, &path)?.set_modified(self.time(modified))
    }

    async fn advise(&mut self, _: Fd, _: u64, _: u64, _: Advice) -> FsResult<()> {
        Ok(())
    }
}

impl types::HostDirectoryEntryStream for Files<'_> {
    async fn read_directory_entry(
        &mut self,
        stream: Resource<DirectoryEntryStream>,
    ) -> FsResult<Option<DirectoryEntry>> {
        let next = self.table().get_mut(&Resource::<Listing>::new_borrow(stream.rep()))?.next();
        Ok(next.map(|(name, kind)| DirectoryEntry { type_: kind.into(), name }))
    }

    fn drop(&mut self, stream: Resource<DirectoryEntryStream>) -> wasmtime::Result<()> {
        self.0.open_listings = self.0.open_listings.saturating_sub(1);
        Ok(self.table().delete(Resource::<Listing>::new_own(stream.rep())).map(drop)?)
    }
}
