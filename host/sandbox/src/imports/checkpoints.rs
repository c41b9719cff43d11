//! Durable progress within a step.

use stepwell_model::checkpoint::Checkpoint;
use wasmtime::StoreContextMut;
use wasmtime::component::LinkerInstance;

use super::step;
use crate::Halt;
use crate::bindings::stepwell::handler::types;
use crate::guest::{Guest, refuel};
use crate::outcome::json;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("save", |store, (progress,)| Box::new(save(store, progress)))
}

async fn save(mut store: StoreContextMut<'_, Guest>, progress: types::Checkpoint) -> wasmtime::Result<()> {
    let read = |text| json("the checkpoint", text).map_err(|error| Halt::from(*error));
    let checkpoint = Checkpoint {
        cursor: read(progress.cursor)?,
        items_processed: progress.items_processed,
        accumulated_results: progress.accumulated_results.map(read).transpose()?,
    };
    let (step, clock) = (step(store.data())?, store.data().run.clock.clone());
    clock.paused(step.save(checkpoint)).await?;
    clock.restart();
    refuel(&mut store);
    store.data_mut().run.has_checkpointed = true;
    Ok(())
}
