use bytes::Bytes;
use stepwell_model::component::{Component, ComponentRef, Digest, check_name};
use stepwell_model::limits::OverLimit;
use stepwell_model::record::{ComponentName, ComponentRecord};
use stepwell_model::template::check_namespace;
use stepwell_sandbox::Parts;
use stepwell_store::Deletion;

use crate::{Engine, EngineError};

impl Engine {
    /// Returns once the component can run. One that is refused leaves nothing in the database.
    pub async fn upload(&self, wasm: Bytes, name: &ComponentName) -> Result<ComponentRecord, EngineError> {
        check_name(&name.name).map_err(|error| EngineError::Invalid(error.to_string()))?;
        name.namespace.as_deref().map(check_namespace).transpose().map_err(EngineError::Invalid)?;
        let limit = self.limits().component_bytes;
        if wasm.len() as u64 > limit {
            return Err(OverLimit::Size { what: "component", limit }.into());
        }
        let Parts { code, tail } = Parts::split(&wasm)?;
        let hashed = code.clone();
        let digests = tokio::task::spawn_blocking(move || (Digest::of(&wasm), Digest::of(&hashed)));
        let (digest, code_digest) = digests.await?;

        let loaded = self.node.components.code(code_digest, async { Ok(&code) }).await?.with_tail(&tail);
        let sandbox = self.node.sandbox.clone();
        let handlers = self.node.threads.spawn_guest(async move { sandbox.handlers(&loaded).await }).await??;
        self.node.store.put_component(&Component { digest, handlers }, (code_digest, &code), &tail, name).await?;
        self.component(&ComponentRef::Digest(digest), None).await
    }

    /// Newest first.
    pub async fn components(&self) -> Result<Vec<ComponentRecord>, EngineError> {
        Ok(self.node.store.components().await?)
    }

    /// With no namespace, a name means the shared one, or else the one component that has it anywhere.
    pub async fn component(
        &self,
        reference: &ComponentRef,
        namespace: Option<&str>,
    ) -> Result<ComponentRecord, EngineError> {
        namespace.map(check_namespace).transpose().map_err(EngineError::Invalid)?;
        if let Some(record) = self.node.store.component(reference, namespace).await? {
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

    pub async fn download(&self, digest: Digest) -> Result<Vec<u8>, EngineError> {
        let (code, mut tail) = self.node.store.component_parts(digest).await?;
        let mut wasm = self.node.store.component_code(code).await?;
        wasm.append(&mut tail);
        Ok(wasm)
    }

    pub async fn delete_component(&self, digest: Digest) -> Result<(), EngineError> {
        match self.node.store.delete_component(digest).await? {
            Deletion::Deleted => Ok(()),
            Deletion::InUse(user) => Err(EngineError::Conflict(format!("the component must stay, as {user} uses it"))),
        }
    }
}
