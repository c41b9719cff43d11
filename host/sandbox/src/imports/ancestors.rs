//! The results of earlier steps.

use wasmtime::component::LinkerInstance;

use super::step;
use crate::guest::Guest;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("names", |store, (): ()| {
        let (step, clock) = (step(store.data()), store.data().run.clock.clone());
        Box::new(async move { Ok((clock.paused(step?.ancestors()).await?,)) })
    })?;
    interface.func_wrap_async("get", |store, (name,): (String,)| {
        let (step, clock) = (step(store.data()), store.data().run.clock.clone());
        Box::new(async move {
            let result = clock.paused(step?.result_of(&name)).await?;
            Ok((result.map(|json| json.as_str().to_owned()),))
        })
    })
}
