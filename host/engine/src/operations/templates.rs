use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use stepwell_model::component::ComponentRef;
use stepwell_model::id::RevisionId;
use stepwell_model::record::TemplateRecord;
use stepwell_model::revision::Revision;
use stepwell_model::task::TemplateName;
use stepwell_model::template::{Bound, Drafts, Reading, check_namespace};

use crate::{Engine, EngineError};

impl Engine {
    /// Reads a YAML or JSON file, and binds it to the stored components. `fallback` serves steps that name no component.
    pub async fn check_templates(&self, file: Bytes, fallback: Option<ComponentRef>) -> Result<Bound, EngineError> {
        let (node, listeners) = (self.node.clone(), self.node.catalog.listeners().await?);
        // A warning names them, so only those that the caller may know of.
        let listeners =
            Vec::from_iter(listeners.iter().filter(|own| self.scope.allows(&own.template.namespace)).cloned());
        let read = move || {
            let reading = Reading { limits: &node.settings.limits, environment: &node.settings.environment };
            let mut drafts = Drafts::read(&file, reading, fallback.as_ref());
            drafts.check_grants(&node.settings.access.grants);
            drafts.fill_variables(&node.settings.vars);
            let registered = Vec::from_iter(listeners.iter().map(|revision| &revision.template));
            drafts.warn_of_loops(&registered, |own, other| node.settings.access.grants.may_reach(own, other));
            drafts
        };
        let drafts = self.node.checker.run(read).await?;

        let store = &self.node.store;
        let (mut found, mut names) = (BTreeMap::new(), Vec::new());
        for wanted in drafts.wanted() {
            self.check_scope(Some(&wanted.namespace))?;
            match store.component(&wanted.reference, Some(&wanted.namespace)).await?.and_then(|found| self.seen(found))
            {
                Some(record) => _ = found.insert(wanted, record.component),
                None if names.is_empty() => {
                    let all = store.components().await?.into_iter().flat_map(|record| record.names);
                    let visible = all.filter(|name| name.namespace.as_ref().is_none_or(|own| *own == wanted.namespace));
                    names = visible.map(|name| name.name).collect();
                }
                None => {}
            }
        }
        let bound = self.node.checker.run(move || drafts.bind(&found, &names)).await?.map_err(EngineError::Template)?;
        bound.templates.iter().try_for_each(|template| self.check_scope(Some(&template.namespace)))?;
        Ok(bound)
    }

    /// Adds a revision of every template, or of none. They are from [`Engine::check_templates`].
    pub async fn register(&self, bound: &Bound) -> Result<Vec<TemplateRecord>, EngineError> {
        let records = self.node.store.register(&bound.templates).await?;
        // For its webhooks. If this fails, a service does it within a second.
        _ = self.node.catalog.listeners().await;
        // A limit may have been raised.
        self.node.committer.reporter.timer_set.notify_one();
        Ok(records)
    }

    pub async fn templates(&self, namespace: Option<&str>) -> Result<Vec<TemplateRecord>, EngineError> {
        if namespace.is_some_and(|namespace| check_namespace(namespace).is_err()) {
            return Ok(Vec::new());
        }
        let mut records = self.node.store.templates(namespace).await?;
        records.retain(|record| self.scope.allows(&record.namespace));
        Ok(records)
    }

    pub async fn revision(&self, id: RevisionId) -> Result<Arc<Revision>, EngineError> {
        let revision = self.node.store.revision(id).await?;
        self.check_scope(Some(&revision.template.namespace)).map(|()| revision)
    }

    /// Of the same version, newest first.
    pub async fn revisions(&self, one: &Revision) -> Result<Vec<TemplateRecord>, EngineError> {
        Ok(self.node.store.revisions(one.id).await?)
    }

    /// The revision that a new task would take.
    pub async fn template(&self, name: &TemplateName) -> Result<Arc<Revision>, EngineError> {
        self.check_scope(Some(&name.namespace))?;
        Ok(self.node.store.revision(self.node.catalog.choose(name).await?.revision).await?)
    }
}
