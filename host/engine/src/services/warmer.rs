//! Compiles components before their steps arrive. A new node takes no steps of a namespace until it has that
//! namespace's, so that none waits here for a compiler while another node could run it. The same holds after
//! a load has failed through a fault of this machine.

use std::sync::Arc;
use std::time::Duration;

use stepwell_model::component::Digest;
use stepwell_model::id::RevisionId;

use super::Outage;
use crate::EngineError;
use crate::dispatch::Message;
use crate::node::Node;

const EVERY: Duration = Duration::from_secs(1);

pub(crate) struct Warmer {
    node: Arc<Node>,
    /// The newest revision that `wanted` accounts for.
    known: RevisionId,
    wanted: Vec<(String, Digest)>,
}

impl Warmer {
    /// Call it before the first claim.
    pub(crate) async fn begin(node: Arc<Node>) -> Result<Self, EngineError> {
        let mut warmer = Self { node, known: RevisionId(0), wanted: Vec::new() };
        warmer.look().await?;
        for namespace in warmer.node.profile.namespaces.iter().flatten() {
            if warmer.node.store.templates(Some(namespace)).await?.is_empty() {
                tracing::warn!("this node serves the namespace `{namespace}`, which has no template yet");
            }
        }
        let cold = warmer.wanted.chunk_by(|a, b| a.0 == b.0).map(|own| own[0].0.clone()).collect();
        Arc::make_mut(&mut warmer.node.served.lock()).not_yet = cold;
        Ok(warmer)
    }

    pub(crate) async fn run(mut self) {
        let mut outage = Outage::of("looks for new components");
        loop {
            self.compile().await;
            tokio::time::sleep(EVERY).await;
            outage.note(self.look().await);
            self.wanted.extend(self.node.unloadable.lock().iter().cloned());
        }
    }

    async fn look(&mut self) -> Result<(), EngineError> {
        let (store, catalog) = (&self.node.store, self.node.store.catalog().await?);
        if catalog != self.known && self.node.settings.runs_steps {
            self.wanted = store.components_in_use(self.known).await?;
            self.wanted.retain(|(namespace, _)| self.node.profile.serves(namespace));
            self.known = catalog;
        }
        Ok(())
    }

    async fn compile(&mut self) {
        for own in std::mem::take(&mut self.wanted).chunk_by(|a, b| a.0 == b.0) {
            let namespace = &own[0].0;
            for &(_, component) in own {
                match self.node.code(component).await {
                    Err(EngineError::Local(why)) => {
                        self.node.cannot_load(namespace, component, &why);
                        continue;
                    }
                    // Its steps will say the same, and fail.
                    Err(error) => tracing::warn!("cannot prepare the component {component}: {error}"),
                    Ok(_) => {}
                }
                self.node.unloadable.lock().remove(&(namespace.clone(), component));
            }
            let unloadable = self.node.unloadable.lock();
            if unloadable.iter().all(|(other, _)| other != namespace) {
                Arc::make_mut(&mut self.node.served.lock()).not_yet.retain(|other| other != namespace);
                self.node.tell_dispatcher(Message::Queued);
            }
        }
    }
}
