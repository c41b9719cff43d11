//! Plain WASI: true clocks and fresh randomness, the step's folders, and no variable, argument or socket.

use std::path::Path;

use wasmtime::component::ResourceTable;
use wasmtime_wasi::{FsPerms, WasiCtx};

use super::Log;

/// wasmtime's defaults for these would let a guest make the host allocate far more.
const MOST_RANDOM_BYTES: u64 = 1 << 20;
const MOST_RESOURCES: usize = 4096;

/// Paths in a folder are resolved by cap-std's rules, so neither `..` nor a link leads out of it.
pub(crate) fn context(log: &Log, folders: &[(&str, &Path)]) -> Result<WasiCtx, String> {
    let mut builder = WasiCtx::builder();
    for (name, path) in folders {
        let opened = builder.preopened_dir(path, format!("/{name}"), FsPerms::ReadOnly);
        opened.map_err(|error| format!("this node cannot open `[dirs.{name}]`: {error}"))?;
    }
    Ok(builder
        .stdout(log.stdout())
        .stderr(log.stderr())
        .max_random_size(MOST_RANDOM_BYTES)
        .allow_tcp(false)
        .allow_udp(false)
        .allow_ip_name_lookup(false)
        .build())
}

pub(crate) fn resources() -> ResourceTable {
    let mut table = ResourceTable::new();
    table.set_max_capacity(MOST_RESOURCES);
    table
}
