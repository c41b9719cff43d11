use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use stepwell_model::action::Operator;
use stepwell_model::component::ComponentRef;
use stepwell_model::fault::{Fault, Location};
use stepwell_model::id::RevisionId;
use stepwell_model::record::TemplateRecord;
use stepwell_model::revision::Revision;
use stepwell_model::task::TemplateName;
use stepwell_model::template::withdrawal::{Withdrawal, current};
use stepwell_model::template::{Bound, Drafts, Reading, check_namespace, compare_versions};
use stepwell_store::Withdrawn;

use crate::services::listeners::declare_triggers;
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
            drafts.check_grants(&node.settings.reloadable().access.grants);
            drafts.fill_variables(&node.settings.vars);
            let registered = Vec::from_iter(listeners.iter().map(|revision| &revision.template));
            drafts.warn_of_loops(&registered, |own, other| {
                node.settings.reloadable().access.grants.may_reach(own, other)
            });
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
        let mut bound =
            self.node.checker.run(move || drafts.bind(&found, &names)).await?.map_err(EngineError::Template)?;
        bound.templates.iter().try_for_each(|template| self.check_scope(Some(&template.namespace)))?;
        for template in &bound.templates {
            let all = store.revisions(&template.namespace, &template.name).await?.all;
            let is_higher = |own: &&TemplateRecord| compare_versions(&own.version, &template.version).is_gt();
            if let Some(TemplateRecord { namespace, name, version, .. }) = current(&all, None).filter(is_higher) {
                let message = format!("version {version} is higher, so it keeps the new tasks, schedules and triggers");
                let hint = format!(
                    "to go back to {}, run `stepwell template retire {namespace}/{name}@{version}`",
                    template.version
                );
                bound.warnings.push(Fault::warning(Location::START, message, hint));
            }
        }
        Ok(bound)
    }

    /// Adds a revision of every template, or of none. They are from [`Engine::check_templates`].
    pub async fn register(&self, bound: &Bound) -> Result<Vec<TemplateRecord>, EngineError> {
        let records = self.node.store.register(&bound.templates).await?;
        self.note_new_catalog().await;
        Ok(records)
    }

    /// With no `by`, it only says what it would do.
    pub async fn withdraw(
        &self,
        name: &TemplateName,
        how: &Withdrawal,
        by: Option<&Operator>,
    ) -> Result<Withdrawn, EngineError> {
        by.map_or(Ok(()), Operator::check).map_err(EngineError::Invalid)?;
        self.revisions(name).await?;
        let withdrawn = self.node.store.withdraw([&name.namespace, &name.name], how, by).await?;
        let withdrawn = withdrawn.map_err(|why| EngineError::Conflict(format!("`{name}`: {why}")))?;
        if let Some(by) = by {
            let current =
                withdrawn.current.as_ref().map(|own| format!("{}, revision {}", own.version, own.revision_number));
            tracing::info!(template = %name, current, by = by.name, reason = by.reason, "revisions were withdrawn");
            self.note_new_catalog().await;
        }
        Ok(withdrawn)
    }

    async fn note_new_catalog(&self) {
        // If this fails, a service does it within a second.
        _ = declare_triggers(&self.node.store, &self.node.catalog, &self.node.settings).await;
        // A limit may have been raised.
        self.node.committer.reporter.timer_set.notify_one();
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

    /// Those of all its versions, newest first. There is at least one of any version that `name` has.
    pub async fn revisions(&self, name: &TemplateName) -> Result<Vec<TemplateRecord>, EngineError> {
        self.check_scope(Some(&name.namespace))?;
        Ok(self.node.catalog.revisions(name).await?.all)
    }
}
