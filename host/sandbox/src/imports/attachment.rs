//! The data that travels with a component.

use wasmtime::component::LinkerInstance;

use crate::guest::Guest;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap("read", |store, (): ()| Ok((store.data().attachment.as_deref().map(<[u8]>::to_vec),)))
}
