//! Compiled code on disk. It is only a cache: any file may be deleted at any time, and the disk may be full.
//!
//! Each file ends in a checksum, as damaged machine code would take the node down whenever it was run.

use std::fs::{self, DirBuilder, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use stepwell_model::component::Digest;
use tempfile::NamedTempFile;
use wasmtime::Engine;
use wasmtime::component::Component;

use crate::{SetupError, config};

/// Past this, the files that were used longest ago go.
const MAX_BYTES: u64 = 4 << 30;

#[derive(Clone)]
pub(crate) struct CodeCache {
    dir: PathBuf,
    /// Stands for wasmtime's version, its settings and the processor.
    settings: u64,
}

impl CodeCache {
    pub(crate) fn open(cache_dir: &Path, engine: &Engine) -> Result<Self, SetupError> {
        let dir = cache_dir.join("compiled");
        let refuse = |why: &dyn std::fmt::Display| {
            SetupError(format!("cannot keep compiled code in {}: {why}; set STEPWELL_CACHE_DIR", dir.display()))
        };
        fs::create_dir_all(cache_dir).and_then(|()| create(&dir)).map_err(|error| refuse(&error))?;
        let metadata = dir.metadata().map_err(|error| refuse(&error))?;
        if metadata.uid() != rustix::process::geteuid().as_raw() || metadata.mode() & 0o022 != 0 {
            return Err(refuse(&"other users can write there"));
        }
        let mut hasher = DefaultHasher::new();
        (engine.precompile_compatibility_hash(), config::DENSE_IMAGE, "crc32").hash(&mut hasher);
        Ok(Self { dir, settings: hasher.finish() })
    }

    fn path(&self, code: Digest) -> PathBuf {
        self.dir.join(format!("{}-{:016x}.cwasm", code.hex(), self.settings))
    }

    /// A file that is missing, damaged or from another version is simply not there.
    pub(crate) fn get(&self, engine: &Engine, code: Digest) -> Option<Component> {
        let path = self.path(code);
        let file = File::open(&path).ok()?;
        _ = file.set_modified(SystemTime::now());
        if !is_intact(&file).unwrap_or(false) {
            tracing::warn!("{} is damaged, and is compiled again", path.display());
            return None;
        }
        // SAFETY: the bytes must come from wasmtime and not change while mapped. Only this user can write to the folder
        // (see `open`), only `keep` does, and a file gets its name once it is whole and is never written again.
        unsafe { Component::deserialize_file(engine, &path) }.ok()
    }

    /// `compiled` is from the [compiler](crate::Compiler).
    pub(crate) fn keep(&self, compiled: &[u8], code: Digest) -> io::Result<()> {
        create(&self.dir)?;
        let mut file = NamedTempFile::new_in(&self.dir)?;
        file.write_all(compiled)?;
        file.write_all(&crc32fast::hash(compiled).to_le_bytes())?;
        file.as_file().sync_all()?;
        file.persist(self.path(code))?;
        self.prune()
    }

    fn prune(&self) -> io::Result<()> {
        let entries = fs::read_dir(&self.dir)?.flatten();
        let mut files: Vec<_> = entries.filter_map(|entry| Some((entry.metadata().ok()?, entry.path()))).collect();
        files.sort_by_key(|(metadata, _)| std::cmp::Reverse(metadata.mtime()));
        let mut total = 0;
        for (metadata, path) in files {
            total += metadata.len();
            if total > MAX_BYTES {
                _ = fs::remove_file(path);
            }
        }
        Ok(())
    }
}

fn create(dir: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir)
}

fn is_intact(mut file: &File) -> io::Result<bool> {
    let mut stored = [0; size_of::<u32>()];
    let length = file.metadata()?.len().saturating_sub(stored.len() as u64);
    let (mut code, mut checksum) = (BufReader::with_capacity(256 << 10, file.take(length)), crc32fast::Hasher::new());
    while let block @ [_, ..] = code.fill_buf()? {
        let read = block.len();
        checksum.update(block);
        code.consume(read);
    }
    file.read_exact(&mut stored)?;
    Ok(checksum.finalize() == u32::from_le_bytes(stored))
}
