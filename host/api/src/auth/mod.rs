//! Who is asking, by an API key or a token, and what they may do.

mod jwks;
pub(crate) mod login;
mod settings;
mod token;

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, HeaderName, StatusCode};
use jiff::Timestamp;
pub use settings::AuthSettings;
use stepwell_model::action::Operator;
use stepwell_model::component::Digest;
use stepwell_model::permission::Permission;
use stepwell_model::scope::Scope;
pub(crate) use token::ALGORITHMS;
use token::Verifier;
pub use token::signing_key;
use tokio_util::sync::CancellationToken;

use crate::error::{ApiError, Reply};

pub struct Auth {
    pub(crate) settings: AuthSettings,
    pub(crate) header: HeaderName,
    /// By digest, so how long a look-up takes says nothing of a key.
    keys: HashMap<Digest, Caller>,
    tokens: Option<Verifier>,
    /// Who everybody is while authentication is off.
    anybody: Caller,
}

#[derive(Debug, Clone)]
pub struct Caller {
    /// A key's name or a token's subject.
    pub name: Option<Arc<str>>,
    pub permissions: Arc<HashSet<Permission>>,
    pub scope: Scope,
    pub expires_at: Option<Timestamp>,
    /// For a key: a reload has taken it away, or changed what it may do.
    withdrawn: Option<CancellationToken>,
}

impl Auth {
    /// Relative paths start at `base`. Nothing connects yet.
    pub fn open(settings: &AuthSettings, base: &Path, ca_file: &Path) -> Result<Self, String> {
        let header = settings.api_key_header.parse().map_err(|_| "`auth.api_key_header` is not a header's name")?;
        let anybody = Caller::unconfined(None, Permission::ALL);
        let tokens = Verifier::open(settings, base, ca_file)?;
        Ok(Self { settings: settings.clone(), header, keys: settings.keys()?, tokens, anybody })
    }

    pub fn is_on(&self) -> bool {
        !self.keys.is_empty() || self.tokens.is_some()
    }

    /// For this process's own requests. It does not turn authentication on.
    pub fn add_own_key(&mut self, key: &str, name: &str, permissions: &[Permission]) {
        if self.is_on() {
            self.keys.insert(Digest::of(key.as_bytes()), Caller::unconfined(Some(name), permissions));
        }
    }

    /// For one that takes the place of `old`. The streams of a key that stays as it was go on, and those of any other end.
    pub fn take_over_from(&mut self, old: &Self) {
        for (digest, before) in &old.keys {
            let is_alike = |now: &&mut Caller| (&now.permissions, &now.scope) == (&before.permissions, &before.scope);
            match (self.keys.get_mut(digest).filter(is_alike), &before.withdrawn) {
                (Some(now), _) => now.withdrawn.clone_from(&before.withdrawn),
                (None, Some(withdrawn)) => withdrawn.cancel(),
                // It is the process's own, and in no file.
                (None, None) => _ = self.keys.insert(*digest, before.clone()),
            }
        }
    }

    /// `credential` is a key or a token.
    pub async fn identify(&self, credential: &str) -> Result<Caller, String> {
        match (self.keys.get(&Digest::of(credential.as_bytes())), &self.tokens) {
            (Some(caller), _) => Ok(caller.clone()),
            (None, Some(tokens)) if credential.contains('.') => tokens.verify(credential, &self.settings).await,
            (None, _) => Err("this is not one of the server's keys, nor a token that it takes".into()),
        }
    }

    /// A bearer token wins over a key. Either may come in either header, as some clients can set only one.
    fn credential<'a>(&self, headers: &'a HeaderMap) -> Option<&'a str> {
        let text = |name| headers.get(name).and_then(|value| str::from_utf8(value.as_bytes()).ok());
        let bearer = text(&AUTHORIZATION).and_then(|value| value.split_once(' '));
        let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
        bearer.or_else(|| text(&self.header))
    }

    async fn authenticate(&self, headers: &HeaderMap) -> Reply<Caller> {
        if !self.is_on() {
            return Ok(self.anybody.clone());
        }
        let Some(credential) = self.credential(headers) else {
            let message = format!(
                "this server needs a key in the header `{}`, or a token in `Authorization: Bearer`; \
                 commands read STEPWELL_API_KEY or STEPWELL_TOKEN",
                self.settings.api_key_header
            );
            return Err(ApiError::new(StatusCode::UNAUTHORIZED, "UNAUTHORIZED", message));
        };
        self.identify(credential).await.map_err(failed)
    }
}

fn failed(why: impl ToString) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "AUTHENTICATION_FAILED", why)
}

impl Caller {
    fn unconfined(name: Option<&str>, permissions: &[Permission]) -> Self {
        let permissions = Arc::new(permissions.iter().copied().collect());
        Self { name: name.map(Into::into), permissions, scope: Scope::All, expires_at: None, withdrawn: None }
    }

    pub(crate) fn check(&self, needed: Permission) -> Reply<()> {
        if self.permissions.contains(&needed) {
            return Ok(());
        }
        let message = format!("this key or token lacks the permission `{needed}`; use one that has it");
        Err(ApiError::new(StatusCode::FORBIDDEN, "AUTHORIZATION_FAILED", message))
    }

    pub(crate) fn as_operator(&self, says_they_are: Option<String>, reason: String) -> Operator {
        let authenticated_as = self.name.as_deref().map(String::from);
        let name = says_they_are.or_else(|| authenticated_as.clone()).unwrap_or_else(|| "api".into());
        Operator { name, reason, authenticated_as }
    }

    /// Ends a stream that would otherwise outlast its token or its key.
    pub(crate) async fn expired(self) {
        let left = self.expires_at.map(|at| at.duration_since(Timestamp::now()).try_into().unwrap_or_default());
        _ = tokio::time::timeout(left.unwrap_or(Duration::MAX), self.withdrawn.unwrap_or_default().cancelled_owned())
            .await;
    }
}
