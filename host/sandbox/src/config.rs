//! wasmtime's settings.

use wasmtime::{Config, Enabled, PoolingAllocationConfig};

const MIB: usize = 1 << 20;

/// Interpreters recurse deeply.
const WASM_STACK: usize = 4 * MIB;

/// Below an interpreter's snapshot, its memory would be copied for each run and not mapped.
pub(crate) const DENSE_IMAGE: u64 = 256 << 20;

/// What one component may have. Python's, with a module for each native extension, needs the most.
const MEMORIES: u32 = 2;
const TABLES: u32 = 16;
const CORE_INSTANCES: u32 = 256;

/// Everything that shapes compiled code.
pub(crate) fn for_compiling() -> Config {
    let mut config = Config::new();
    // Fuel alone does the time-slicing. Epochs as well would nearly double the cost of metering.
    config
        .consume_fuel(true)
        .wasm_exceptions(true)
        .max_wasm_stack(WASM_STACK)
        .async_stack_size(WASM_STACK + MIB)
        .memory_guaranteed_dense_image_size(DENSE_IMAGE);
    config
}

/// Pages that a slot keeps for its next run belong to no run, so together they get only half as much as `memory_bytes`.
pub(crate) fn for_running(instances: u32, memory_bytes: u64) -> Config {
    let kept = (memory_bytes / 2 / u64::from(instances)).min(16 * MIB as u64) as usize;
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(instances)
        .total_stacks(instances)
        .total_gc_heaps(instances)
        .total_core_instances(instances * CORE_INSTANCES)
        .total_memories(instances * (MEMORIES + 1))
        .total_tables(instances * TABLES)
        .max_core_instances_per_component(CORE_INSTANCES)
        .max_memories_per_component(MEMORIES)
        .max_memories_per_module(MEMORIES)
        .max_tables_per_component(TABLES)
        .max_tables_per_module(TABLES)
        .table_elements(200_000)
        .max_component_instance_size(32 * MIB)
        .max_core_instance_size(16 * MIB)
        .max_unused_warm_slots(32)
        .table_keep_resident(kept / TABLES as usize);
    // Resetting only the pages that a run wrote spares the next run their page faults. Where the kernel cannot tell
    // which those are, all that is kept would be rewritten, which is slower than the faults.
    if PoolingAllocationConfig::is_pagemap_scan_available() {
        pool.pagemap_scan(Enabled::Yes).linear_memory_keep_resident(kept);
    }
    let mut config = for_compiling();
    config.allocation_strategy(pool);
    config
}
