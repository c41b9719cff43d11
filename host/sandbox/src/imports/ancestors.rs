//! The results of earlier steps.

use wasmtime::component::LinkerInstance;

use crate::guest::Guest;
use crate::recording::Question;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("names", |store, (): ()| {
        Box::new(async move {
            let (host, clock, tape) = store.data().step();
            let live = async { clock.paused(host?.ancestors()).await };
            Ok((tape.ask(|| Question::reading("list the ancestors".into()), live).await?,))
        })
    })?;
    interface.func_wrap_async("get", |mut store, (name,): (String,)| {
        Box::new(async move {
            let (host, clock, tape) = store.data().step();
            let live = async { clock.paused(host?.result_of(&name)).await };
            let result = tape.ask_result(&name, live).await?;
            store.data_mut().answer.resize(result.as_ref().map_or(0, |json| 2 * json.as_str().len())).await;
            Ok((result.map(|json| json.as_str().to_owned()),))
        })
    })
}
