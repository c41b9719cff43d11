//! Whose steps a node takes now. It leaves out a namespace while it lacks one of its components.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::component::Digest;
use stepwell_model::node::Served;
use stepwell_model::scope::Scope;

#[derive(Clone)]
pub(crate) struct Serving(Arc<Mutex<State>>);

struct State {
    served: Arc<Served>,
    /// Components that it has failed to load through a fault of its own, with their namespaces.
    unloadable: BTreeSet<(String, Digest)>,
}

impl Serving {
    pub(crate) fn new(only: Scope) -> Self {
        Self(
            Mutex::new(State { served: Served { only, not_yet: Vec::new() }.into(), unloadable: BTreeSet::new() })
                .into(),
        )
    }

    pub(crate) fn current(&self) -> Arc<Served> {
        self.0.lock().served.clone()
    }

    pub(crate) fn hold_back(&self, namespace: &str) {
        let served = &mut self.0.lock().served;
        if served.includes(namespace) {
            Arc::make_mut(served).not_yet.push(namespace.into());
        }
    }

    /// Takes no more steps of the namespace, until the component is [`Self::loaded`].
    pub(crate) fn cannot_load(&self, namespace: &str, component: Digest, why: &str) {
        if self.0.lock().unloadable.insert((namespace.into(), component)) {
            tracing::warn!("this node takes no steps of `{namespace}` until it can load {component}: {why}");
        }
        self.hold_back(namespace);
    }

    pub(crate) fn loaded(&self, namespace: &str, component: Digest) {
        self.0.lock().unloadable.remove(&(namespace.into(), component));
    }

    /// Takes the namespace's steps again, unless it lacks a component. Returns whether it does.
    pub(crate) fn resume(&self, namespace: &str) -> bool {
        let mut state = self.0.lock();
        let is_whole = state.unloadable.iter().all(|(other, _)| other != namespace);
        if is_whole {
            Arc::make_mut(&mut state.served).not_yet.retain(|other| other != namespace);
        }
        is_whole
    }

    pub(crate) fn unloadable(&self) -> Vec<(String, Digest)> {
        self.0.lock().unloadable.iter().cloned().collect()
    }

    pub(crate) fn can_load(&self) -> bool {
        self.0.lock().unloadable.is_empty()
    }
}
