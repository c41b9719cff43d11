//! Folders, as `wasi:filesystem`.
//!
//! wasmtime has one of its own, but it can neither hold a folder to a quota nor be replayed. Here every operation is a
//! question about a path, which cap-std answers within the folder, or the tape in its place.

mod folder;
mod handle;
mod streams;
mod wasi;

pub use folder::DirSettings;
pub(crate) use folder::Folder;
pub(super) use wasi::link;
