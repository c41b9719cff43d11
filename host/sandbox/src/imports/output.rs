//! Live output: the items of a task's stream.

use stepwell_model::durable::StreamItem;
use stepwell_model::run::{HostError, StepError};
use wasmtime::component::LinkerInstance;

use crate::Halt;
use crate::guest::Guest;
use crate::journal::Output;
use crate::reach::Reach;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("write", |store, (name, data): (String, String)| {
        let (reach, is_replay) = (store.data().reach.clone(), store.data().run.step.is_none());
        Box::new(async move {
            let item = item(&reach, name, data)?;
            if !is_replay {
                write(&reach, item).await?;
            }
            Ok(())
        })
    })
}

fn item(reach: &Reach, mut name: String, mut data: String) -> Result<StreamItem, Halt> {
    let masks = reach.log.masks();
    masks.hide(&mut name);
    masks.hide(&mut data);
    StreamItem::checked(name, data, &reach.outside.limits).map_err(|error| (*error).into())
}

async fn write(reach: &Reach, item: StreamItem) -> Result<(), Halt> {
    if reach.appender.host().is_none() {
        return Err(StepError::new(HostError::CapabilityDenied, "only a step's handler can stream").into());
    }
    if let Some(journal) = reach.tape.journal() {
        journal.refuse_in_transaction("stream")?;
        if !journal.is_new(Output::Item) {
            return Ok(());
        }
    }
    if reach.appender.add_item(item) { reach.commit().await } else { Ok(()) }
}
