//! The operator's folders and the run's own `/tmp`, as `wasi:filesystem`.
//!
//! wasmtime has one of its own, but it can neither hold a folder to a quota nor be replayed. Here every operation on a
//! folder is a question about a path, which cap-std answers within the folder, or the tape in its place.

mod descriptor;
mod folder;
mod handle;
mod streams;
mod tmp;
mod wasi;

pub use folder::DirSettings;
pub(crate) use folder::Folder;
pub(crate) use tmp::Tmp;
pub(super) use wasi::link;
