//! Lists a component's handlers, which is also what makes an interpreter load its attachment.

use std::collections::HashSet;

use stepwell_model::component::HandlerInfo;
use stepwell_model::limits::StepLimits;
use stepwell_model::run::{HostError, RunEnd, StepError};
use stepwell_model::text::{check_label, excerpt};
use wasmtime::Store;

use crate::bindings::Handler;
use crate::guest::{Guest, refuel};
use crate::reach::Asker;
use crate::recording::Tape;
use crate::warm::Instance;
use crate::{Code, Halt, LoadError, Sandbox};

const MAX_HANDLERS: usize = 10_000;

pub struct Listing {
    pub handlers: Vec<HandlerInfo>,
    pub fuel: u64,
}

impl Sandbox {
    /// Asks a component what it offers. That runs its code, so it is done under a run's default limits.
    pub async fn handlers(&self, code: &Code) -> Result<Listing, LoadError> {
        let _slot = self.slots.acquire().await;
        let limits = self.settings.limits.for_run(StepLimits::default(), None);
        let mut instance = Instance::new(self.new_store(code, limits, Asker::default(), Tape::off()));
        let listed =
            self.enter(code, &mut instance, None, async |handler, store| handler.call_handlers(store).await).await;
        // An interpreter that cannot load its source says why, and that is all that its author needs to read.
        let listed = listed.map_err(|end| match (instance.store.data().reach.log.last_words(), end) {
            (words, _) if !words.is_empty() => LoadError::Said(words),
            (_, RunEnd::Failed(error)) => LoadError::Listing(error.message),
            (_, other) => LoadError::Listing(format!("{other:?}")),
        })?;
        let handlers: Vec<_> =
            listed.into_iter().map(|info| HandlerInfo { name: info.name, methods: info.methods }).collect();
        check_handlers(&handlers).map_err(LoadError::Listing)?;
        Ok(Listing { handlers, fuel: refuel(&mut instance.store) })
    }

    /// Does what a snapshot did when it was built, so the step gets neither its cost nor its output. It gets the fuel and
    /// the time that were enough for its upload.
    pub(crate) async fn load_attachment(&self, handler: &Handler, store: &mut Store<Guest>) -> wasmtime::Result<()> {
        let limits = self.settings.limits.for_run(StepLimits::default(), None);
        let (tank, clock) = (store.get_fuel()?, store.data().run.clock.clone());
        store.set_fuel(limits.fuel)?;
        let loaded = clock.paused(tokio::time::timeout(limits.timeout, handler.call_handlers(&mut *store))).await;
        store.set_fuel(tank)?;
        let too_slow = |_| {
            let message = "loading the project's code took too long; use `stepwell deploy`, which loads it only once";
            Halt::from(StepError::new(HostError::Timeout, message))
        };
        loaded.map_err(too_slow)??;
        store.data().reach.log.take();
        Ok(())
    }
}

fn check_handlers(handlers: &[HandlerInfo]) -> Result<(), String> {
    if !(1..=MAX_HANDLERS).contains(&handlers.len()) {
        return Err(format!("it lists {}, and must list from 1 to {MAX_HANDLERS}", handlers.len()));
    }
    let mut seen = HashSet::new();
    for HandlerInfo { name, methods } in handlers {
        for word in methods.iter().chain([name]) {
            check_label(word, 500).map_err(|why| format!("the name {:?} {why}", excerpt(word)))?;
        }
        if !seen.insert(name) {
            return Err(format!("it lists `{name}` twice; rename one"));
        }
    }
    Ok(())
}
