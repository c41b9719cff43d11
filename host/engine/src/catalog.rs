//! Which revision a name means, cached until a commit says that it may have changed.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::id::RevisionId;
use stepwell_model::revision::Revision;
use stepwell_model::task::TemplateName;
use stepwell_model::template::compare_versions;
use stepwell_model::text::{nearest, suggest};
use stepwell_store::Store;

use crate::EngineError;

pub(crate) struct Catalog {
    store: Store,
    choices: Mutex<HashMap<TemplateName, Choice>>,
    /// With the newest revision of any template at the time.
    listeners: Mutex<(RevisionId, Arc<[Arc<Revision>]>)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) revision: RevisionId,
    /// The newest revision of any template at the time.
    pub(crate) catalog: RevisionId,
}

impl Catalog {
    pub(crate) fn new(store: Store) -> Self {
        Self { store, choices: Mutex::default(), listeners: Mutex::new((RevisionId(0), [].into())) }
    }

    /// It may be out of date; the commit that creates a task checks that.
    pub(crate) fn remembered(&self, name: &TemplateName) -> Option<Choice> {
        self.choices.lock().get(name).copied()
    }

    /// Asks the database.
    pub(crate) async fn choose(&self, name: &TemplateName) -> Result<Choice, EngineError> {
        name.check().map_err(EngineError::Invalid)?;
        let versions = self.store.versions(&name.namespace, &name.name).await?;
        let allowed = versions.current.iter().filter(|(version, _)| name.version.as_ref().is_none_or(|v| v == version));
        let Some(&(_, revision)) = allowed.max_by(|a, b| compare_versions(&a.0, &b.0)) else {
            let known: Vec<_> = versions.current.iter().map(|(version, _)| version.as_str()).collect();
            let hint = match known[..] {
                [] => self.hint_for(name).await?,
                _ => format!("its versions are {}", known.join(", ")),
            };
            return Err(EngineError::NotFound(format!("there is no template `{name}`; {hint}")));
        };
        let choice = Choice { revision, catalog: versions.catalog };
        self.choices.lock().insert(name.clone(), choice);
        Ok(choice)
    }

    /// The revisions whose triggers and subscribers are in force: of each template, the one that a new task would take.
    pub(crate) async fn listeners(&self) -> Result<Arc<[Arc<Revision>]>, EngineError> {
        let (catalog, (known, listeners)) = (self.store.catalog().await?, self.listeners.lock().clone());
        if known == catalog {
            return Ok(listeners);
        }
        let (records, mut found) = (self.store.listening_templates().await?, Vec::new());
        for versions in records.chunk_by(|a, b| (&a.namespace, &a.name) == (&b.namespace, &b.name)) {
            if let Some(highest) = versions.iter().max_by(|a, b| compare_versions(&a.version, &b.version)) {
                found.push(self.store.revision(highest.revision).await?);
            }
        }
        let listeners = Arc::<[_]>::from(found);
        *self.listeners.lock() = (catalog, listeners.clone());
        Ok(listeners)
    }

    /// As of the last call of [`Self::listeners`].
    pub(crate) fn known_listeners(&self) -> Arc<[Arc<Revision>]> {
        self.listeners.lock().1.clone()
    }

    async fn hint_for(&self, name: &TemplateName) -> Result<String, EngineError> {
        let siblings = self.store.templates(Some(&name.namespace)).await?;
        let names = siblings.iter().map(|template| template.name.as_str());
        Ok(match nearest(&name.name, names.clone()) {
            Some(_) => suggest(&name.name, names),
            None => "see `stepwell template list`, or register it with `stepwell deploy`".into(),
        })
    }
}
