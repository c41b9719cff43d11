//! The task that a step belongs to.

use wasmtime::component::LinkerInstance;

use crate::guest::Guest;
use crate::recording::Question;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("cause", |mut store, (): ()| {
        Box::new(async move {
            let (host, _, tape) = store.data().step();
            let live = async { Ok(host?.cause()) };
            let cause = tape.ask(|| Question::reading("read what started the task".into()), live).await?;
            store.data_mut().answer.resize(cause.as_ref().map_or(0, |json| 2 * json.as_str().len())).await;
            Ok((cause.map(|json| json.as_str().to_owned()),))
        })
    })
}
