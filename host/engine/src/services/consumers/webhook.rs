//! Posts durable events to a URL, signed as the Standard Webhooks specification has it.

use std::path::Path;
use std::time::Duration;

use hmac::Hmac;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use stepwell_model::event::{Event, Numbered, Pattern};
use stepwell_model::scope::Scope;
use stepwell_store::Delivery;

use super::Undelivered;
use crate::Endpoint;
use crate::signatures::{sign_as_standard, standard_signer};

/// A `[webhooks.NAME]` section of the server's configuration.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct WebhookSettings {
    url: String,
    secret_env: String,
    events: Vec<Pattern>,
    namespaces: Vec<String>,
    max_attempts: u32,
    timeout_seconds: u64,
}

impl Default for WebhookSettings {
    fn default() -> Self {
        Self {
            url: String::new(),
            secret_env: String::new(),
            events: vec![Pattern::any()],
            namespaces: vec!["*".into()],
            max_attempts: 100,
            timeout_seconds: 10,
        }
    }
}

impl WebhookSettings {
    /// What can be checked without this machine's variables.
    pub fn check(&self) -> Result<(), String> {
        Endpoint::check(&self.url).map_err(|why| format!("`url`: {why}"))?;
        Scope::of(&self.namespaces).map_err(|why| format!("`namespaces`: {why}"))?;
        let is_signed = !self.secret_env.is_empty();
        is_signed.then_some(()).ok_or_else(|| "name the variable that holds its signing secret, in `secret_env`".into())
    }

    /// Each with a namespace, or `*`.
    pub(crate) fn lifecycle_events(&self) -> impl Iterator<Item = (&'static str, String)> {
        let names = self.events.iter().flat_map(Pattern::lifecycle_events);
        names.flat_map(|name| self.namespaces.iter().map(move |namespace| (name, namespace.clone())))
    }

    pub fn signer(&self) -> Result<Hmac<Sha256>, String> {
        let secret = std::env::var(&self.secret_env).ok().filter(|secret| !secret.trim().is_empty());
        let secret = secret.ok_or_else(|| format!("the variable {} of `secret_env` is not set", self.secret_env))?;
        standard_signer(secret.trim()).ok_or_else(|| "a secret that begins with `whsec_` must go on in Base64".into())
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.events.iter().filter_map(Pattern::warning).chain(self.secret_warning())
    }

    /// A secret that is plain text signs as it is, which the receiver's library must be told in its own form.
    fn secret_warning(&self) -> Option<String> {
        let variable = &self.secret_env;
        std::env::var(variable).ok().filter(|secret| !secret.trim().starts_with("whsec_")).map(|_| {
            format!(
                "the secret in {variable} does not begin with `whsec_`, so a Standard Webhooks library needs it encoded: \
                 give the receiver what `echo whsec_$(printf %s \"${variable}\" | base64 | tr -d '\\n')` prints"
            )
        })
    }
}

pub(super) struct Webhook {
    endpoint: Endpoint,
    signer: Hmac<Sha256>,
    events: Vec<Pattern>,
    scope: Scope,
    max_attempts: u32,
    pub(super) timeout: Duration,
}

impl Webhook {
    pub(super) fn open(settings: &WebhookSettings, ca_file: &Path) -> Result<Self, String> {
        let timeout = Duration::from_secs(settings.timeout_seconds);
        Ok(Self {
            endpoint: Endpoint::open(&settings.url, ca_file, timeout)?,
            signer: settings.signer()?,
            events: settings.events.clone(),
            scope: Scope::of(&settings.namespaces)?,
            max_attempts: settings.max_attempts,
            timeout,
        })
    }

    pub(super) fn wants(&self, event: &Numbered) -> bool {
        self.scope.allows(&event.namespace) && self.events.iter().any(|pattern| pattern.matches(&event.name))
    }

    pub(super) async fn post(&self, event: &Event, delivery: &Delivery) -> Result<(), Undelivered> {
        let (id, time, body) =
            (event.event_id.to_string(), jiff::Timestamp::now().as_second(), delivery.event.as_str());
        let request = (self.endpoint.request(Method::POST))
            .header("content-type", "application/json")
            .header("webhook-signature", sign_as_standard(self.signer.clone(), &id, time, body))
            .header("webhook-id", id)
            .header("webhook-timestamp", time);
        let request =
            event.metadata.traceparent.iter().fold(request, |request, span| request.header("traceparent", span));
        let undelivered =
            if delivery.attempts < self.max_attempts { Undelivered::ForNow } else { Undelivered::ForGood };
        Endpoint::send(request.body(body.to_owned())).await.map(drop).map_err(undelivered)
    }
}
