//! The keys that an identity provider publishes. They are fetched when a token needs them, and kept through its outages.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::http::Method;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey};
use parking_lot::RwLock;
use serde::Deserialize;
use stepwell_engine::Endpoint;
use stepwell_model::text::excerpt;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::AuthSettings;

/// Tokens with made-up key ids can cause no more fetches than this allows.
const LEAST_GAP: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_secs(60);
const TIMEOUT: Duration = Duration::from_secs(3);
const MAX_BYTES: usize = 1 << 20;

pub(super) struct Jwks {
    provider: Endpoint,
    refresh_every: Duration,
    /// With when they are due to be fetched again.
    keys: RwLock<(HashMap<String, Arc<DecodingKey>>, Instant)>,
    /// When the last fetch began, and whether it worked. Held during one.
    last_fetch: Mutex<Option<(Instant, bool)>>,
}

impl Jwks {
    pub(super) fn open(settings: &AuthSettings, ca_file: &Path) -> Result<Arc<Self>, String> {
        let provider = Endpoint::open(&settings.jwks_url, ca_file, TIMEOUT)?;
        if !provider.is_trusted() {
            return Err("use https://, or anyone on the way could supply keys of their own".into());
        }
        let refresh_every = Duration::from_secs(settings.jwks_refresh_interval_seconds);
        let keys = RwLock::new((HashMap::new(), Instant::now()));
        Ok(Arc::new(Self { provider, refresh_every, keys, last_fetch: Mutex::default() }))
    }

    /// An unknown key waits for a fetch that begins after it was asked for. So does a known one that is overdue, as it
    /// may have been withdrawn long ago; while the provider is away, that is one request a minute.
    pub(super) async fn key(self: &Arc<Self>, id: &str) -> Result<Arc<DecodingKey>, String> {
        let (asked, find, jwks) = (Instant::now(), || self.keys.read().0.get(id).cloned(), self.clone());
        let is_due = self.keys.read().1 <= asked;
        if is_due {
            self.keys.write().1 = asked + RETRY_AFTER.min(self.refresh_every);
        }
        if let Some(key) = find().filter(|_| !is_due) {
            return Ok(key);
        }
        // A task of its own, so that a caller who hangs up does not cut it short.
        let is_fresh = tokio::spawn(async move { jwks.refresh(asked).await }).await.unwrap_or(false);
        find().ok_or_else(|| match is_fresh {
            true => format!("the token's key `{}` is not among those at `auth.jwks_url`", excerpt(id)),
            false => "the token's key is unknown, and `auth.jwks_url` gives no keys now; see the node's log".into(),
        })
    }

    async fn refresh(&self, asked: Instant) -> bool {
        let mut last_fetch = self.last_fetch.lock().await;
        match *last_fetch {
            Some((began, has_worked)) if began >= asked => return has_worked,
            Some((began, _)) => tokio::time::sleep_until(began + LEAST_GAP).await,
            None => {}
        }
        let began = Instant::now();
        let fetched = self.fetch().await.map(|keys| *self.keys.write() = (keys, began + self.refresh_every));
        if let (Err(why), None | Some((_, true))) = (&fetched, *last_fetch) {
            tracing::warn!("cannot fetch `auth.jwks_url`, so the keys stay as they were: {why}");
        }
        last_fetch.insert((began, fetched.is_ok())).1
    }

    async fn fetch(&self) -> Result<HashMap<String, Arc<DecodingKey>>, String> {
        #[derive(Deserialize)]
        struct Set {
            keys: Vec<serde_json::Value>,
        }
        let (mut response, mut body) = (Endpoint::send(self.provider.request(Method::GET)).await?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(|_| "its answer broke off")? {
            body.extend(chunk);
            if body.len() > MAX_BYTES {
                return Err("its answer is larger than 1 MiB".into());
            }
        }
        let Set { keys } = serde_json::from_slice(&body).map_err(|why| format!("it is not a set of keys: {why}"))?;
        // A set may also hold keys for other uses, and of kinds that we do not know.
        let usable = |key| {
            let jwk: Jwk = serde_json::from_value(key).ok()?;
            let key = DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
            let may_sign = jwk.common.public_key_use.is_none_or(|usage| usage == PublicKeyUse::Signature);
            Some((jwk.common.key_id.filter(|_| may_sign)?, Arc::new(key)))
        };
        Ok(keys.into_iter().filter_map(usable).collect())
    }
}
