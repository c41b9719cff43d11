//! Lists a component's handlers.

use std::collections::HashSet;

use stepwell_model::component::HandlerInfo;
use stepwell_model::limits::StepLimits;
use stepwell_model::run::RunEnd;
use stepwell_model::text::{check_label, excerpt};

use crate::reach::Asker;
use crate::recording::Tape;
use crate::warm::Instance;
use crate::{Code, LoadError, Sandbox};

const MAX_HANDLERS: usize = 10_000;

impl Sandbox {
    /// Asks a component what it offers. That runs its code, so it is done under a run's default limits.
    pub async fn handlers(&self, code: &Code) -> Result<Vec<HandlerInfo>, LoadError> {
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
        Ok(handlers)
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
