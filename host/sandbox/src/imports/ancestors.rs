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
    interface.func_wrap_async("get", |store, (name,): (String,)| {
        Box::new(async move {
            let (host, clock, tape) = store.data().step();
            let live = async { clock.paused(host?.result_of(&name)).await };
            Ok((tape.ask_result(&name, live).await?.map(|json| json.as_str().to_owned()),))
        })
    })
}
