//! Plain WASI: clocks and randomness, both by way of the tape, and no socket.

use std::time::{Duration, Instant, SystemTime};

use rand::rngs::ChaCha20Rng;
use rand::{RngExt, SeedableRng};
use wasmtime::component::ResourceTable;
use wasmtime_wasi::{HostMonotonicClock, HostWallClock, WasiCtx};

use super::Log;
use crate::recording::{MONOTONIC, Tape, WALL};

/// wasmtime's defaults for these would let a guest make the host allocate far more.
const MAX_RANDOM_BYTES: u64 = 1 << 20;
const MAX_RESOURCES: usize = 4096;

pub(crate) fn context(log: &Log, tape: &Tape) -> WasiCtx {
    let mut seed = [0; 32];
    seed.copy_from_slice(tape.seed().map(u128::to_le_bytes).as_flattened());
    let mut random = ChaCha20Rng::from_seed(seed);
    WasiCtx::builder()
        .stdout(log.stdout())
        .stderr(log.stderr())
        .wall_clock(WallClock(tape.clone()))
        .monotonic_clock(MonotonicClock(tape.clone(), Instant::now()))
        .insecure_random_seed(random.random())
        .insecure_random(ChaCha20Rng::from_rng(&mut random))
        .secure_random(random)
        .max_random_size(MAX_RANDOM_BYTES)
        .allow_tcp(false)
        .allow_udp(false)
        .allow_ip_name_lookup(false)
        .build()
}

pub(crate) fn resources() -> ResourceTable {
    let mut table = ResourceTable::new();
    table.set_max_capacity(MAX_RESOURCES);
    table
}

/// Since 1970.
pub(super) fn wall_clock(tape: &Tape) -> Duration {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Duration::from_nanos(tape.read_clock(WALL, now.as_nanos() as u64))
}

struct WallClock(Tape);

impl HostWallClock for WallClock {
    fn resolution(&self) -> Duration {
        Duration::from_nanos(1)
    }

    fn now(&self) -> Duration {
        wall_clock(&self.0)
    }
}

struct MonotonicClock(Tape, Instant);

impl HostMonotonicClock for MonotonicClock {
    fn resolution(&self) -> u64 {
        1
    }

    fn now(&self) -> u64 {
        self.0.read_clock(MONOTONIC, self.1.elapsed().as_nanos() as u64)
    }
}

/// The same as a time.
pub(crate) fn timestamp(tape: &Tape) -> jiff::Timestamp {
    jiff::Timestamp::from_duration(wall_clock(tape).try_into().unwrap_or_default()).unwrap_or_default()
}
