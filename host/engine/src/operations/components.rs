use bytes::Bytes;
use stepwell_model::component::{Component, ComponentRef, Digest, check_name};
use stepwell_model::limits::OverLimit;
use stepwell_model::record::{ComponentName, ComponentRecord};
use stepwell_model::template::check_namespace;
use stepwell_sandbox::{Listing, Parts};
use stepwell_store::Deletion;

use crate::{Engine, EngineError};

impl Engine {
    /// Returns once the component can run, with the fuel that listing its handlers took.
    /// One that is refused leaves nothing in the database.
    pub async fn upload(&self, wasm: Bytes, name: &ComponentName) -> Result<(ComponentRecord, u64), EngineError> {
        check_name(&name.name).map_err(|error| EngineError::Invalid(error.to_string()))?;
        name.namespace.as_deref().map(check_namespace).transpose().map_err(EngineError::Invalid)?;
        self.check_scope(name.namespace.as_deref())?;
        let limit = self.limits().component_bytes;
        if wasm.len() as u64 > limit {
            return Err(OverLimit::Size { what: "component", limit }.into());
        }
        let Parts { code, tail } = Parts::split(&wasm)?;
        let hashed = code.clone();
        let digests = tokio::task::spawn_blocking(move || (Digest::of(&wasm), Digest::of(&hashed)));
        let (digest, code_digest) = digests.await?;

        let loaded = self.node.executor.components.code(code_digest, async { Ok(&code) }).await?.with_tail(&tail);
        let sandbox = self.node.executor.sandbox.clone();
        let Listing { handlers, fuel } =
            self.node.executor.threads.spawn_guest(async move { sandbox.handlers(&loaded).await }).await??;
        self.node.store.put_component(&Component { digest, handlers }, (code_digest, &code), &tail, name).await?;
        Ok((self.component(&ComponentRef::Digest(digest), None).await?, fuel))
    }

    /// Newest first.
    pub async fn components(&self) -> Result<Vec<ComponentRecord>, EngineError> {
        Ok(self.node.store.components().await?.into_iter().filter_map(|record| self.seen(record)).collect())
    }

    /// As much of it as the caller may know: nothing, unless it is shared or was uploaded to one of their namespaces.
    pub(super) fn seen(&self, mut record: ComponentRecord) -> Option<ComponentRecord> {
        let is_visible = |namespace: &Option<String>| namespace.as_ref().is_none_or(|own| self.scope.allows(own));
        record.names.retain(|name| is_visible(&name.namespace));
        record.owners.iter().any(is_visible).then_some(record)
    }

    /// With no namespace, a name means the shared one, or else the one component that has it anywhere.
    pub async fn component(
        &self,
        reference: &ComponentRef,
        namespace: Option<&str>,
    ) -> Result<ComponentRecord, EngineError> {
        namespace.map(check_namespace).transpose().map_err(EngineError::Invalid)?;
        namespace.iter().try_for_each(|namespace| self.check_scope(Some(namespace)))?;
        if let Some(record) = self.node.store.component(reference, namespace).await?.and_then(|found| self.seen(found))
        {
            return Ok(record);
        }
        let mut named = Vec::new();
        if let (ComponentRef::Name(wanted), None) = (reference, namespace) {
            named = self.components().await?;
            named.retain(|record| record.names.iter().any(|name| name.name == *wanted));
        }
        match (named.pop(), named.is_empty()) {
            (Some(record), true) => Ok(record),
            (Some(_), false) => Err(EngineError::Invalid(format!(
                "several namespaces have a component `{reference}`; name the namespace"
            ))),
            (None, _) => Err(EngineError::NotFound(format!(
                "there is no component `{reference}`; see `stepwell component list`"
            ))),
        }
    }

    pub async fn download(&self, record: &ComponentRecord) -> Result<Vec<u8>, EngineError> {
        self.wasm(record.component.digest).await
    }

    pub(super) async fn wasm(&self, digest: Digest) -> Result<Vec<u8>, EngineError> {
        let (code, mut tail) = self.node.store.component_parts(digest).await?;
        let mut wasm = self.node.store.component_code(code).await?;
        wasm.append(&mut tail);
        Ok(wasm)
    }

    pub async fn delete_component(&self, record: &ComponentRecord) -> Result<(), EngineError> {
        if record.owners.iter().any(|owner| self.check_scope(owner.as_deref()).is_err()) {
            return Err(EngineError::Forbidden("other namespaces have this component too; use a key for all".into()));
        }
        let user = match self.node.store.delete_component(record.component.digest).await? {
            Deletion::Deleted => return Ok(()),
            Deletion::InUse(user) if self.scope.names().is_none() => user,
            Deletion::InUse(_) => "a template or a task".into(),
        };
        Err(EngineError::Conflict(format!("the component must stay, as {user} uses it")))
    }
}
