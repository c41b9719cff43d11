//! API keys. A route's permission is checked before anything of its request is read.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use stepwell_model::component::Digest;
use stepwell_model::permission::Permission;

use crate::error::{ApiError, Reply};

/// With none, authentication is off.
#[derive(Debug, Clone, Default)]
pub struct Keys(HashMap<Digest, Caller>);

/// Who is asking. Only there while authentication is on.
#[derive(Debug, Clone)]
pub(crate) struct Caller(Arc<HashSet<Permission>>);

impl Keys {
    /// Returns false if it has that key already. Only its digest is kept, so how long a look-up takes says nothing of it.
    pub fn add(&mut self, key: &str, permissions: HashSet<Permission>) -> bool {
        self.0.insert(Digest::of(key.as_bytes()), Caller(permissions.into())).is_none()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Caller {
    pub(crate) fn check(&self, needed: Permission) -> Reply<()> {
        let refusal = || format!("this key lacks the permission `{needed}`; add it under its `[[auth.api_keys]]`");
        self.0
            .contains(&needed)
            .then_some(())
            .ok_or_else(|| ApiError::new(StatusCode::FORBIDDEN, "AUTHORIZATION_FAILED", refusal()))
    }
}

pub(crate) async fn authorize(
    State((keys, needed)): State<(Arc<Keys>, Permission)>,
    mut request: Request,
) -> Reply<Request> {
    let refuse = |code, message| ApiError::new(StatusCode::UNAUTHORIZED, code, message);
    let missing = || {
        refuse("UNAUTHORIZED", "this server needs a key, in the header `X-API-Key` or for commands in STEPWELL_API_KEY")
    };
    let given = Digest::of(request.headers().get("x-api-key").ok_or_else(missing)?.as_bytes());
    let caller =
        keys.0.get(&given).ok_or_else(|| refuse("AUTHENTICATION_FAILED", "this is not one of the server's keys"))?;
    caller.check(needed)?;
    request.extensions_mut().insert(caller.clone());
    Ok(request)
}
