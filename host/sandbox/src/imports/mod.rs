//! All that a guest can reach: one module for each capability.

mod ancestors;
mod attachment;
mod checkpoints;
mod durable;
pub(crate) mod env;
pub(crate) mod events;
pub(crate) mod files;
pub(crate) mod http;
mod log;
mod output;
pub(crate) mod secrets;
pub(crate) mod sql;
mod task;
pub(crate) mod timers;
pub(crate) mod wasi;

pub(crate) use log::Log;
use wasmtime::Engine;
use wasmtime::component::{Linker, LinkerInstance};

use crate::guest::Guest;

pub(crate) fn linker(engine: &Engine) -> wasmtime::Result<Linker<Guest>> {
    type Link = fn(&mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()>;
    // By hand and not through the generated traits, which would give `checkpoints` no way to the store's fuel.
    let interfaces: [(&str, Link); 13] = [
        ("types", |_| Ok(())),
        ("ancestors", ancestors::link),
        ("attachment", attachment::link),
        ("checkpoints", checkpoints::link),
        ("durable", durable::link),
        ("events", events::link),
        ("http", http::link),
        ("log", log::link),
        ("output", output::link),
        ("requests", http::link_requests),
        ("secrets", secrets::link),
        ("sql", sql::link),
        ("task", task::link),
    ];
    let mut linker = Linker::new(engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut linker)?;
    // Ours take the place of wasmtime's.
    linker.allow_shadowing(true);
    env::link(&mut linker)?;
    files::link(&mut linker)?;
    timers::link(&mut linker)?;
    linker.allow_shadowing(false);
    for (name, link) in interfaces {
        // wasmtime also gives these to a component that asks for 1.0.
        link(&mut linker.instance(&format!("stepwell:handler/{name}@1.1.0"))?)?;
    }
    Ok(linker)
}
