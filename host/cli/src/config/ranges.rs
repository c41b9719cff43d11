//! Numbers that would stop a node, or overflow in it, stop the start instead.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use toml::{Table, Value};

use super::Config;

const YEAR_SECONDS: i64 = 365 * 24 * 3600;

fn range(key: &str) -> RangeInclusive<i64> {
    match key {
        "slots" => 1..=4096,
        "threads" | "pool_size" | "json_depth" => 1..=512,
        "drain_seconds" | "turn_seconds" | "priority_ageing_ms" => 0..=YEAR_SECONDS,
        "poll_ms" => 1..=60_000,
        // A step's id has three bytes for its position.
        "template_steps" | "task_steps" => 1..=1_000_000,
        // All that a 32-bit guest can address.
        "max_memory_mb" => 1..=4096,
        // PostgreSQL holds at most 1 GiB in a message.
        _ if key.ends_with("_bytes") => 1..=512 << 20,
        _ if key.ends_with("_seconds") => 1..=YEAR_SECONDS,
        _ if key.ends_with("_mb") => 1..=1 << 24,
        _ => 1..=i64::MAX,
    }
}

pub(super) fn check(config: &Config) -> Result<()> {
    for (section, settings) in &Table::try_from(config)? {
        for (key, value) in settings.as_table().into_iter().flatten() {
            if let (Value::Integer(number), range) = (value, range(key)) {
                ensure!(
                    range.contains(number),
                    "`{section}.{key}` must be from {} to {}, not {number}",
                    range.start(),
                    range.end()
                );
            }
        }
    }
    let limits = &config.limits;
    ensure!(
        limits.memory_mb <= limits.max_memory_mb,
        "`limits.memory_mb` is above `limits.max_memory_mb`; raise that too"
    );
    ensure!(
        limits.timeout_seconds <= limits.max_timeout_seconds,
        "`limits.timeout_seconds` is above `limits.max_timeout_seconds`; raise that too"
    );
    Ok(())
}
