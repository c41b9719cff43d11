//! Durable progress within a step.

use stepwell_model::checkpoint::Checkpoint;
use wasmtime::StoreContextMut;
use wasmtime::component::LinkerInstance;

use super::sql;
use crate::Halt;
use crate::bindings::stepwell::handler::types;
use crate::guest::{Guest, refuel};
use crate::outcome::json;
use crate::recording::Question;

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
    let ((host, clock, tape), reach) = (store.data().step(), store.data().reach.clone());
    let live = async {
        sql::before_checkpoint(&reach).await?;
        if let Some(journal) = reach.tape.journal() {
            journal.check_replayed("save a checkpoint")?;
        }
        reach.commit().await?;
        clock.paused(host?.save(checkpoint.clone())).await
    };
    let number = store.data().run.checkpoints + 1;
    let question =
        || Question::acting(format!("save checkpoint {number}"), &serde_json::to_vec(&checkpoint).unwrap_or_default());
    tape.tell(question, live).await?;
    clock.restart();
    refuel(&mut store);
    store.data_mut().run.checkpoints = number;
    Ok(())
}
