//! Links a component's core modules into one, so that instantiating it need not.
//!
//! An interpreter that is made of shared libraries otherwise resolves thousands of imports and fills its table of functions for
//! each fresh instance, which takes as long as a short step. wasmtime fills the table of a single module lazily, and treats its
//! unchanging globals as constants.
//!
//! This handles what the pinned toolchains make, and refuses anything else.

mod component;
mod linked;
mod module;

#[cfg(test)]
mod tests;

pub use component::fuse;
use wasm_encoder::reencode;
use wasmparser::BinaryReaderError;

/// For the key of a cached build, which a change here outdates.
pub(crate) const SOURCE: &str =
    concat!(include_str!("component.rs"), include_str!("linked.rs"), include_str!("module.rs"));

#[derive(Debug, thiserror::Error)]
pub enum FuseError {
    #[error("it has {0}")]
    Unsupported(&'static str),
    #[error("it refers to something that it does not define")]
    Undefined,
    #[error("it is malformed: {0}")]
    Malformed(String),
}

impl From<BinaryReaderError> for FuseError {
    fn from(error: BinaryReaderError) -> Self {
        Self::Malformed(error.to_string())
    }
}

impl From<reencode::Error<Self>> for FuseError {
    fn from(error: reencode::Error<Self>) -> Self {
        match error {
            reencode::Error::UserError(error) => error,
            reencode::Error::ParseError(error) => error.into(),
            other => Self::Malformed(other.to_string()),
        }
    }
}

impl From<FuseError> for reencode::Error<FuseError> {
    fn from(error: FuseError) -> Self {
        Self::UserError(error)
    }
}

fn nth<T>(items: &[T], index: u32) -> Result<&T, FuseError> {
    items.get(index as usize).ok_or(FuseError::Undefined)
}
