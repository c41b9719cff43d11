//! Plain WASI: true clocks and fresh randomness, and no folder, variable, argument or socket.

use wasmtime::component::ResourceTable;
use wasmtime_wasi::WasiCtx;

use super::Log;

/// wasmtime's defaults for these would let a guest make the host allocate far more.
const MOST_RANDOM_BYTES: u64 = 1 << 20;
const MOST_RESOURCES: usize = 4096;

pub(crate) fn context(log: &Log) -> WasiCtx {
    WasiCtx::builder()
        .stdout(log.stdout())
        .stderr(log.stderr())
        .max_random_size(MOST_RANDOM_BYTES)
        .allow_tcp(false)
        .allow_udp(false)
        .allow_ip_name_lookup(false)
        .build()
}

pub(crate) fn resources() -> ResourceTable {
    let mut table = ResourceTable::new();
    table.set_max_capacity(MOST_RESOURCES);
    table
}
