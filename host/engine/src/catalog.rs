//! Which revision a name means, cached until a commit says that it may have changed.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_model::id::{CatalogVersion, RevisionId};
use stepwell_model::revision::Revision;
use stepwell_model::task::TemplateName;
use stepwell_model::template::withdrawal::{current, current_or_last};
use stepwell_model::text::{nearest, suggest};
use stepwell_store::{Revisions, Store};

use crate::EngineError;

pub(crate) struct Catalog {
    store: Store,
    choices: Mutex<HashMap<TemplateName, Choice>>,
    listeners: Mutex<(CatalogVersion, Listeners)>,
}

type Listeners = Arc<[Arc<Revision>]>;

#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) revision: RevisionId,
    pub(crate) catalog: CatalogVersion,
}

impl Catalog {
    pub(crate) fn new(store: Store) -> Self {
        Self { store, choices: Mutex::default(), listeners: Mutex::default() }
    }

    /// It may be out of date; the commit that creates a task checks that.
    pub(crate) fn remembered(&self, name: &TemplateName) -> Option<Choice> {
        self.choices.lock().get(name).copied()
    }

    /// Asks the database.
    pub(crate) async fn choose(&self, name: &TemplateName) -> Result<Choice, EngineError> {
        let Revisions { all, catalog } = self.revisions(name).await?;
        let Some(found) = current(&all, name.version.as_deref()) else {
            return Err(EngineError::NotFound(format!(
                "the template `{name}` is retired, and starts no task; register it again, or name another version"
            )));
        };
        let choice = Choice { revision: found.revision, catalog };
        self.choices.lock().insert(name.clone(), choice);
        Ok(choice)
    }

    /// Of all its versions, which include any that `name` has.
    pub(crate) async fn revisions(&self, name: &TemplateName) -> Result<Revisions, EngineError> {
        name.check().map_err(EngineError::Invalid)?;
        let revisions = self.store.revisions(&name.namespace, &name.name).await?;
        if current_or_last(&revisions.all, name.version.as_deref()).is_some() {
            return Ok(revisions);
        }
        let known = Vec::from_iter(BTreeSet::from_iter(revisions.all.iter().map(|own| own.version.as_str())));
        let hint = match known[..] {
            [] => self.hint_for(name).await?,
            _ => format!("its versions are {}", known.join(", ")),
        };
        Err(EngineError::NotFound(format!("there is no template `{name}`; {hint}")))
    }

    /// The revisions whose triggers and subscribers are in force: of each template, the one that a new task would take.
    pub(crate) async fn listeners(&self) -> Result<Listeners, EngineError> {
        Ok(self.versioned_listeners().await?.1)
    }

    pub(crate) async fn versioned_listeners(&self) -> Result<(CatalogVersion, Listeners), EngineError> {
        let (catalog, known) = (self.store.catalog().await?, self.listeners.lock().clone());
        if known.0 == catalog {
            return Ok(known);
        }
        let (records, mut found) = (self.store.listening_templates().await?, Vec::new());
        for versions in records.chunk_by(|a, b| (&a.namespace, &a.name) == (&b.namespace, &b.name)) {
            if let Some(highest) = current(versions, None) {
                found.push(self.store.revision(highest.revision).await?);
            }
        }
        let listeners = (catalog, Listeners::from(found));
        *self.listeners.lock() = listeners.clone();
        Ok(listeners)
    }

    /// That of [`Self::known_listeners`].
    pub(crate) fn known_version(&self) -> CatalogVersion {
        self.listeners.lock().0
    }

    /// As of the last call of [`Self::listeners`].
    pub(crate) fn known_listeners(&self) -> Listeners {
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
