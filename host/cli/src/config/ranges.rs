//! Numbers that would stop a node, or overflow in it, stop the start instead.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use toml::{Table, Value};

use super::Config;
use super::layers::leaves;

const YEAR_SECONDS: i64 = 365 * 24 * 3600;

fn range(key: &str) -> RangeInclusive<i64> {
    match key {
        "slots" => 1..=4096,
        "threads" | "pool_size" | "json_depth" => 1..=512,
        "drain_seconds" | "turn_seconds" | "priority_ageing_ms" => 0..=YEAR_SECONDS,
        "jwt_leeway_seconds" => 0..=3600,
        "sample_percent" => 0..=100,
        "reserved_percent" => 0..=40,
        "max_connections" => 8..=1_000_000,
        "quota_mb" | "relay_max_length" => 0..=i64::MAX,
        "poll_ms" => 1..=60_000,
        // A step's id has three bytes for its position.
        "template_steps" | "task_steps" => 1..=1_000_000,
        // All that a 32-bit guest can address.
        "max_memory_mb" => 1..=4096,
        // PostgreSQL holds at most 1 GiB in a message.
        _ if key.ends_with("_bytes") => 1..=512 << 20,
        _ if key.ends_with("_seconds") => 1..=YEAR_SECONDS,
        _ if key.ends_with("_minutes") => 1..=YEAR_SECONDS / 60,
        _ if key.ends_with("_mb") => 1..=1 << 24,
        _ => 1..=i64::MAX,
    }
}

pub(super) fn check(config: &Config) -> Result<()> {
    for (path, value) in leaves(&Table::try_from(config)?) {
        if let (Value::Integer(number), range) = (value, range(path.rsplit('.').next().unwrap_or_default())) {
            ensure!(range.contains(number), "`{path}` must be from {} to {}, not {number}", range.start(), range.end());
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
    ensure!(
        limits.component_bytes.max(limits.template_bytes).max(limits.context_bytes)
            < config.server.request_memory_mb << 20,
        "`server.request_memory_mb` has no room for the largest upload that `[limits]` allows; raise it, or lower those"
    );
    Ok(())
}
