//! Compiles components before their steps arrive. A new node takes no steps of a namespace until it has that
//! namespace's, so that none waits here for a compiler while another node could run it. The same holds after
//! a load has failed through a fault of this machine.

use std::time::Duration;

use stepwell_model::component::Digest;
use stepwell_model::id::RevisionId;
use stepwell_model::node::NodeProfile;
use stepwell_store::Store;

use crate::EngineError;
use crate::components::Components;
use crate::outage::Outage;
use crate::scheduler::Inbox;
use crate::serving::Serving;

const EVERY: Duration = Duration::from_secs(1);

pub(crate) struct Warmer {
    store: Store,
    profile: NodeProfile,
    serving: Serving,
    /// The newest revision that `wanted` accounts for.
    known: RevisionId,
    wanted: Vec<(String, Digest)>,
}

impl Warmer {
    /// Call it before the first claim.
    pub(crate) async fn begin(store: Store, profile: NodeProfile, serving: Serving) -> Result<Self, EngineError> {
        let mut warmer = Self { store, profile, serving, known: RevisionId(0), wanted: Vec::new() };
        warmer.look().await?;
        for namespace in warmer.profile.namespaces.iter().flatten() {
            if warmer.store.templates(Some(namespace)).await?.is_empty() {
                tracing::warn!("this node serves the namespace `{namespace}`, which has no template yet");
            }
        }
        warmer.wanted.iter().for_each(|(namespace, _)| warmer.serving.hold_back(namespace));
        Ok(warmer)
    }

    pub(crate) async fn run(mut self, components: Components, scheduler: Inbox) {
        let mut outage = Outage::of("looks for new components");
        loop {
            self.compile(&components, &scheduler).await;
            tokio::time::sleep(EVERY).await;
            outage.note(self.look().await);
            self.wanted.extend(self.serving.unloadable());
        }
    }

    async fn look(&mut self) -> Result<(), EngineError> {
        let newest = self.store.newest_revision().await?;
        if newest != self.known && self.profile.slots > 0 {
            self.wanted = self.store.components_in_use(self.known).await?;
            self.wanted.retain(|(namespace, _)| self.profile.serves(namespace));
            self.known = newest;
        }
        Ok(())
    }

    async fn compile(&mut self, components: &Components, scheduler: &Inbox) {
        for own in std::mem::take(&mut self.wanted).chunk_by(|a, b| a.0 == b.0) {
            let namespace = &own[0].0;
            for &(_, component) in own {
                match components.ready(component).await {
                    Err(EngineError::Local(why)) => {
                        self.serving.cannot_load(namespace, component, &why);
                        continue;
                    }
                    // Its steps will say the same, and fail.
                    Err(error) => tracing::warn!("cannot prepare the component {component}: {error}"),
                    Ok(_) => {}
                }
                self.serving.loaded(namespace, component);
            }
            if self.serving.resume(namespace) {
                scheduler.notify();
            }
        }
    }
}
