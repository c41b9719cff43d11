//! All that a guest can reach: one module for each capability.

mod ancestors;
mod attachment;
mod checkpoints;
mod log;
pub(crate) mod wasi;

use std::sync::Arc;

pub(crate) use log::Log;
use wasmtime::Engine;
use wasmtime::component::{Linker, LinkerInstance};

use crate::StepHost;
use crate::guest::Guest;

pub(crate) fn linker(engine: &Engine) -> wasmtime::Result<Linker<Guest>> {
    type Link = fn(&mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()>;
    // By hand and not through the generated traits, which would give `checkpoints` no way to the store's fuel.
    let interfaces: [(&str, Link); 5] = [
        ("types", |_| Ok(())),
        ("ancestors", ancestors::link),
        ("attachment", attachment::link),
        ("checkpoints", checkpoints::link),
        ("log", log::link),
    ];
    let mut linker = Linker::new(engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    for (name, link) in interfaces {
        link(&mut linker.instance(&format!("stepwell:handler/{name}@1.0.0"))?)?;
    }
    Ok(linker)
}

fn step(guest: &Guest) -> wasmtime::Result<Arc<dyn StepHost>> {
    guest.run.step.clone().ok_or_else(|| wasmtime::format_err!("only `run` may use ancestors and checkpoints"))
}
