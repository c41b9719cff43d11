//! The files that the binary carries, by their paths in the repository. `build.rs` lists them.

use std::path::Path;

use sha2::{Digest, Sha256};

use crate::{BuildError, Language, write_if_changed};

const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/kit.rs"));

/// The files below `folder`, by their paths within it.
pub(crate) fn below(folder: &str) -> impl Iterator<Item = (&'static str, &'static [u8])> {
    FILES.iter().filter_map(move |(path, bytes)| Some((path.strip_prefix(folder)?.strip_prefix('/')?, *bytes)))
}

/// Some of the kit's folders, which keep their places relative to each other.
pub(crate) struct Kit(Vec<String>);

impl Kit {
    /// What a project needs for its editor and its unit tests. Rust's also builds against it.
    pub(crate) fn sdk(language: Language) -> Self {
        Self(vec![format!("sdk/{language}")])
    }

    pub(crate) fn driver(language: Language) -> Self {
        Self(vec!["wit".into(), format!("sdk/{language}"), format!("guests/{language}")])
    }

    fn files(&self) -> impl Iterator<Item = (String, &'static [u8])> {
        self.0.iter().flat_map(|folder| below(folder).map(move |(path, bytes)| (format!("{folder}/{path}"), bytes)))
    }

    pub(crate) fn fingerprint(&self) -> String {
        let mut hasher = Sha256::new();
        for (path, bytes) in self.files() {
            hasher.update(format!("{path} {}\n", bytes.len()));
            hasher.update(bytes);
        }
        hex::encode(&hasher.finalize()[..8])
    }

    pub(crate) fn unpack(&self, root: &Path) -> Result<(), BuildError> {
        self.files().try_for_each(|(path, bytes)| write_if_changed(&root.join(path), bytes))
    }
}
