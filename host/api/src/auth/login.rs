//! The dashboard's login, which trades a key or a token for a cookie that no script can read.

use std::collections::HashSet;

use axum::Json;
use axum::extract::State;
use axum::http::header::{COOKIE, ORIGIN, SET_COOKIE};
use axum::http::{HeaderMap, HeaderName, Method, StatusCode};
use axum::response::IntoResponse;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stepwell_model::component::Digest;
use stepwell_model::json::Json as Payload;
use stepwell_model::permission::Permission;
use stepwell_model::scope::Scope;

use super::{Auth, Caller, failed};
use crate::App;
use crate::error::{ApiError, Reply};
use crate::routes::{Access, Route};

const NAME: &str = "stepwell_login=";
const LASTS: SignedDuration = SignedDuration::from_hours(12);

/// A form cannot send a header, and another site's script cannot send one together with the cookie.
const PROOF: &str = "x-stepwell-dashboard";

/// Each checks for itself who is asking, as none needs a permission.
pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/login", Access::Browser, show),
        Route::new("POST /v1/login", Access::Browser, log_in),
        Route::new("DELETE /v1/login", Access::Browser, log_out),
    ]
}

#[derive(Serialize, Deserialize)]
struct Login {
    holder: Holder,
    until: Timestamp,
}

/// It holds no key and no token, as it is stored.
#[derive(Serialize, Deserialize)]
enum Holder {
    /// Looked up on each request, so that taking a key away ends its logins.
    Key(Digest),
    Token {
        name: Option<String>,
        permissions: HashSet<Permission>,
        namespaces: Option<Vec<String>>,
        /// That of the verifier, so that replacing its key ends the login too. The first release stored none.
        #[serde(default)]
        fingerprint: Option<Digest>,
    },
}

/// By a key or a token if the request has one, and else by its cookie.
pub(crate) async fn caller(app: &App, method: &Method, headers: &HeaderMap) -> Reply<Caller> {
    let auth = &app.current().auth;
    let wants_cookie = auth.is_on() && auth.credential(headers).is_none();
    let Some(cookie) = wants_cookie.then(|| cookie(headers)).flatten() else {
        return auth.authenticate(headers).await;
    };
    check_proof(method, headers)?;
    let login = app.engine.login(cookie).await?.and_then(|login| serde_json::from_str(login.as_str()).ok());
    let ended = || failed("this login has ended; log in again");
    let Login { holder, until } = login.ok_or_else(ended)?;
    let caller = match holder {
        Holder::Key(digest) => auth.keys.get(&digest).ok_or_else(ended)?.clone(),
        Holder::Token { .. } if auth.tokens.is_none() => return Err(ended()),
        Holder::Token { fingerprint: own @ Some(_), .. } if own != fingerprint(auth) => return Err(ended()),
        Holder::Token { name, permissions, namespaces, .. } => Caller {
            name: name.map(Into::into),
            permissions: permissions.into(),
            scope: namespaces.map_or(Scope::All, |names| Scope::Only(names.into())),
            expires_at: None,
            withdrawn: None,
        },
    };
    Ok(Caller { expires_at: Some(until), ..caller })
}

fn fingerprint(auth: &Auth) -> Option<Digest> {
    auth.tokens.as_ref().map(|tokens| tokens.fingerprint(&auth.settings))
}

fn check_proof(method: &Method, headers: &HeaderMap) -> Reply<()> {
    if method.is_safe() || headers.contains_key(PROOF) {
        return Ok(());
    }
    let message = format!("a request with a login's cookie must have the header `{PROOF}`; or send a key");
    Err(ApiError::new(StatusCode::FORBIDDEN, "FORBIDDEN", message))
}

fn cookie(headers: &HeaderMap) -> Option<Digest> {
    let mut pairs = headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    pairs.find_map(|pair| pair.trim_ascii().strip_prefix(NAME.as_bytes())).map(Digest::of)
}

/// The page's origin says whether there is TLS, which a proxy may have ended.
fn set_cookie(headers: &HeaderMap, value: &str, seconds: i64) -> [(HeaderName, String); 1] {
    let is_secure = headers.get(ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"));
    let secure = if is_secure { "; Secure" } else { "" };
    [(SET_COOKIE, format!("{NAME}{value}; Max-Age={seconds}; Path=/v1; HttpOnly; SameSite=Strict{secure}"))]
}

fn describe(app: &App, caller: &Caller) -> Json<Value> {
    let permissions: Vec<_> = Permission::ALL.iter().filter(|own| caller.permissions.contains(own)).collect();
    Json(json!({
        "is_required": app.current().auth.is_on(),
        "name": caller.name,
        "permissions": permissions,
        "namespaces": caller.scope.names(),
    }))
}

async fn show(State(app): State<App>, headers: HeaderMap) -> Reply<Json<Value>> {
    Ok(describe(&app, &caller(&app, &Method::GET, &headers).await?))
}

/// A cookie cannot log in again, or a login would last for ever.
async fn log_in(State(app): State<App>, headers: HeaderMap) -> Reply {
    let auth = &app.current().auth;
    let caller = auth.authenticate(&headers).await?;
    let Some(credential) = auth.credential(&headers).filter(|_| auth.is_on()) else {
        return Ok(describe(&app, &caller).into_response());
    };
    let holder = match Digest::of(credential.as_bytes()) {
        digest if auth.keys.contains_key(&digest) => Holder::Key(digest),
        _ => Holder::Token {
            name: caller.name.as_deref().map(Into::into),
            permissions: (*caller.permissions).clone(),
            namespaces: caller.scope.names().map(Into::into),
            fingerprint: fingerprint(auth),
        },
    };
    let (now, secret) = (Timestamp::now(), hex::encode(rand::random::<[u8; 32]>()));
    let until = caller.expires_at.unwrap_or(Timestamp::MAX).min(now + LASTS);
    let login = Payload::of(&Login { holder, until }).map_err(ApiError::internal)?;
    app.engine.log_in(Digest::of(secret.as_bytes()), &login, until).await?;
    let cookie = set_cookie(&headers, &secret, until.duration_since(now).as_secs());
    Ok((cookie, describe(&app, &caller)).into_response())
}

async fn log_out(State(app): State<App>, headers: HeaderMap) -> Reply {
    if let Some(cookie) = cookie(&headers) {
        check_proof(&Method::DELETE, &headers)?;
        app.engine.log_out(cookie).await?;
    }
    Ok((set_cookie(&headers, "", 0), Json(json!({}))).into_response())
}
