//! Takes the deliveries of webhooks. Anyone can send one, so nothing is asked of the database until a signature holds.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwell_model::component::Digest;
use stepwell_model::event::{Hook, Occasion, Trigger, Verification};
use stepwell_model::grants::Capability;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::task::TaskRequest;
use stepwell_model::text::{check_label, excerpt};
use uuid::Uuid;

use crate::signatures::{Headers, Signed, signature_header};
use crate::submitter::Backlog;
use crate::{Engine, EngineError, Reloadable};

pub struct Delivery {
    pub namespace: String,
    pub hook: String,
    pub headers: Headers,
    pub body: Bytes,
}

struct Verified {
    /// Each with those of its triggers that the delivery is signed for.
    templates: Vec<(Arc<Revision>, Vec<Trigger>)>,
    /// It may be signed for another, whose secret cannot be read.
    unreadable: Option<EngineError>,
}

impl Engine {
    /// Returns the tasks that it has started, once they are committed.
    pub async fn take_delivery(&self, delivery: Delivery) -> Result<Vec<TaskId>, EngineError> {
        let (delivery, known) = (Arc::new(delivery), self.node.catalog.known_listeners());
        let mut verified = self.verify(&delivery, known.clone()).await?;
        let current = self.node.catalog.listeners().await?;
        if !Arc::ptr_eq(&known, &current) {
            verified = self.verify(&delivery, current).await?;
        }
        // One template's trouble must not keep the delivery from the others.
        let (mut started, mut is_taken, mut errors) = (Vec::new(), false, Vec::from_iter(verified.unreadable));
        for (revision, triggers) in verified.templates {
            match self.start_for(&delivery, &revision, triggers).await {
                Ok(id) => {
                    started.extend(id);
                    is_taken = true;
                }
                Err(error) => {
                    let (namespace, task_name) = (&delivery.namespace, &revision.template.name);
                    tracing::warn!(namespace, task_name, hook = delivery.hook, %error, "a webhook's delivery is refused");
                    errors.push(error);
                }
            }
        }
        // The sender is to try again if that may help.
        errors.retain(|error| !is_taken || error.retry_after().is_some());
        errors.into_iter().max_by_key(EngineError::retry_after).map_or(Ok(started), Err)
    }

    async fn verify(&self, delivery: &Arc<Delivery>, listeners: Arc<[Arc<Revision>]>) -> Result<Verified, EngineError> {
        let (delivery, settings) = (delivery.clone(), self.node.settings.reloadable());
        // A secret may be in a file, and a body may be large.
        tokio::task::spawn_blocking(move || delivery.verify(&listeners, &settings)).await?
    }

    async fn start_for(
        &self,
        delivery: &Delivery,
        revision: &Revision,
        triggers: Vec<Trigger>,
    ) -> Result<Option<TaskId>, EngineError> {
        let Some(hook) = triggers.first().and_then(|trigger| trigger.webhook.as_ref()) else { return Ok(None) };
        let id = delivery.id(hook);
        let occasion = delivery.occasion(hook, &id).map_err(|error| EngineError::Internal(error.to_string()))?;
        self.limits().check_context(&occasion.payload)?;
        let Some((name, request)) = self.node.submitter.triggered(revision, triggers, occasion).await? else {
            return Ok(None);
        };
        let request = TaskRequest {
            idempotency_key: Some(format!("webhook:{}:{id}", delivery.hook)),
            initiator: "webhook".into(),
            reason: format!("the delivery `{id}` to the webhook `{}`", delivery.hook),
            ..request
        };
        match self.node.submitter.submit(TaskId(Uuid::now_v7()), &name, request, Backlog::Heed, Duration::ZERO).await {
            Ok((task, _)) => Ok(Some(task.id)),
            Err(EngineError::Duplicate { .. }) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

impl Delivery {
    fn verify(&self, listeners: &[Arc<Revision>], settings: &Reloadable) -> Result<Verified, EngineError> {
        let (namespace, name) = (excerpt(&self.namespace), excerpt(&self.hook));
        let mut refusal =
            EngineError::NotFound(format!("no template of `{namespace}` has a trigger for the webhook `{name}`"));
        let (mut templates, mut unreadable) = (Vec::new(), None);
        for revision in listeners.iter().filter(|revision| revision.template.namespace == self.namespace) {
            let mut triggers = Vec::new();
            for trigger in &revision.template.triggers {
                match trigger
                    .webhook
                    .as_ref()
                    .filter(|hook| hook.name == self.hook)
                    .map(|hook| self.check(hook, settings))
                {
                    Some(Ok(())) => triggers.push(trigger.clone()),
                    Some(Err(error @ EngineError::BadSignature(_))) => refusal = error,
                    Some(Err(error)) => unreadable = Some(error),
                    None => {}
                }
            }
            templates.extend((!triggers.is_empty()).then(|| (revision.clone(), triggers)));
        }
        if templates.is_empty() { Err(unreadable.unwrap_or(refusal)) } else { Ok(Verified { templates, unreadable }) }
    }

    fn check(&self, hook: &Hook, settings: &Reloadable) -> Result<(), EngineError> {
        let signed = Signed::read(hook, &self.headers, Timestamp::now()).map_err(EngineError::BadSignature)?;
        let mut failure =
            EngineError::BadSignature("the signature is not that of this body under the webhook's secret".into());
        // The operator may have taken a grant back, as at the end of a rotation.
        let is_granted = |name: &&String| {
            settings.access.grants.check(&self.namespace, &Capability::Secret((*name).clone())).is_ok()
        };
        for (name, secret) in
            hook.secret.iter().filter(is_granted).filter_map(|name| settings.hook_secrets.get_key_value(name))
        {
            match secret.read() {
                Ok(value) if signed.is_by(&value, &self.body) => return Ok(()),
                Ok(_) => {}
                Err(why) => {
                    tracing::warn!("`[secrets.{name}]`: {why}");
                    failure =
                        EngineError::Unavailable("this node cannot read the webhook's secret; see its log".into());
                }
            }
        }
        Err(failure)
    }

    /// The provider's, or else a digest of the body.
    fn id(&self, hook: &Hook) -> String {
        #[derive(Deserialize)]
        struct WithId {
            id: String,
        }
        let given = match hook.verify {
            Verification::Standard => self.headers.get("webhook-id").cloned(),
            Verification::Stripe => serde_json::from_slice::<WithId>(&self.body).ok().map(|body| body.id),
            Verification::Github => self.headers.get("x-github-delivery").cloned(),
            Verification::HmacSha256 => hook.id_header.as_ref().and_then(|name| self.headers.get(name)).cloned(),
        };
        match given.filter(|id| !id.is_empty()) {
            Some(id) if check_label(&id, 300).is_ok() => id,
            unfit => Digest::of(unfit.as_ref().map_or(&self.body[..], String::as_bytes)).to_string(),
        }
    }

    fn occasion(&self, hook: &Hook, id: &str) -> Result<Occasion, serde_json::Error> {
        #[derive(Serialize)]
        struct Variable<'a> {
            id: &'a str,
            name: &'a str,
            namespace: &'a str,
            payload: &'a Json,
            headers: Headers,
        }
        let payload = serde_json::from_slice(&self.body).or_else(|_| Json::of(&String::from_utf8_lossy(&self.body)))?;
        let mut headers = self.headers.clone();
        headers.retain(|name, _| {
            !["authorization", "proxy-authorization", "cookie", signature_header(hook)].contains(&name.as_str())
        });
        let event =
            Json::of(&Variable { id, name: &self.hook, namespace: &self.namespace, payload: &payload, headers })?;
        Ok(Occasion { event, payload })
    }
}
