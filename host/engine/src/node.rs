//! What all parts of a node share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use stepwell_sandbox::Sandbox;
use stepwell_store::Store;
use tokio::sync::{Notify, mpsc, watch};
use tokio_util::sync::CancellationToken;

use crate::catalog::Catalog;
use crate::components::Components;
use crate::dispatch::Message;
use crate::services::{Lease, OUTAGE_PAUSE};
use crate::threads::Threads;
use crate::watchers::Watchers;
use crate::{EngineError, Settings};

pub(crate) struct Node {
    pub(crate) settings: Settings,
    pub(crate) store: Store,
    pub(crate) sandbox: Arc<Sandbox>,
    pub(crate) catalog: Catalog,
    pub(crate) components: Components,
    pub(crate) threads: Threads,
    pub(crate) watchers: Watchers,
    pub(crate) lease: watch::Receiver<Lease>,
    dispatcher: mpsc::UnboundedSender<Message>,
    /// This node has set a timer.
    pub(crate) timer_set: Notify,
    /// Every slot is taken and steps are waiting.
    pub(crate) crowded: AtomicBool,
    /// The three stages of leaving: no new claims; running guests are stopped; nothing runs any more.
    pub(crate) draining: CancellationToken,
    pub(crate) abandoning: CancellationToken,
    pub(crate) stopped: CancellationToken,
}

impl Node {
    pub(crate) fn new(
        store: Store,
        settings: Settings,
        lease: watch::Receiver<Lease>,
    ) -> Result<(Arc<Self>, mpsc::UnboundedReceiver<Message>), EngineError> {
        let tuning = &settings.tuning;
        let sandbox = Sandbox::new(stepwell_sandbox::Settings {
            // Beyond the runs, so that an upload is inspected even while every slot is taken.
            slots: tuning.slots + 2,
            memory_bytes: tuning.memory_mb << 20,
            threads: tuning.threads,
            cache_dir: settings.cache_dir.clone(),
            compiler: settings.compiler.clone(),
            limits: settings.limits.clone(),
            access: settings.access.clone(),
        });
        let sandbox = Arc::new(sandbox.map_err(|error| EngineError::Internal(error.to_string()))?);
        let (dispatcher, inbox) = mpsc::unbounded_channel();
        let node = Self {
            catalog: Catalog::new(store.clone()),
            components: Components::new(store.clone(), sandbox.clone(), tuning.component_cache_mb),
            threads: Threads::start(tuning.threads)?,
            watchers: Watchers::new(store.clone()),
            timer_set: Notify::new(),
            crowded: AtomicBool::new(false),
            draining: CancellationToken::new(),
            abandoning: CancellationToken::new(),
            stopped: CancellationToken::new(),
            settings,
            store,
            sandbox,
            lease,
            dispatcher,
        };
        Ok((Arc::new(node), inbox))
    }

    /// Does I/O for a run, again and again while the database is away, until the run is stopped.
    ///
    /// An attempt under way is left to finish, as other runs may be waiting for the same compilation.
    pub(crate) async fn persist<T, F>(self: &Arc<Self>, attempt: impl Fn(Arc<Self>) -> F) -> Result<T, EngineError>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, EngineError>> + Send + 'static,
    {
        loop {
            match self.threads.spawn_main(attempt(self.clone())).await? {
                Err(EngineError::Unavailable(_)) => {}
                settled => return settled,
            }
            tokio::time::sleep(OUTAGE_PAUSE).await;
        }
    }

    /// Once the dispatcher has ended the message is dropped, and with it any channel for a reply.
    pub(crate) fn tell_dispatcher(&self, message: Message) {
        _ = self.dispatcher.send(message);
    }
}
