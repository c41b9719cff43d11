use axum::extract::State;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_model::breaker::BreakerSettings;
use stepwell_model::permission::Permission::SystemConfigRead;

use super::{Route, json};
use crate::App;
use crate::auth::ALGORITHMS;
use crate::error::{ApiError, Reply};
use crate::extract::Scoped;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /config", SystemConfigRead, get)
            .says("Read the node's settings, without secrets")
            .may_refuse(&[404])
            .gives::<Config<'_>>(200),
    ]
}

/// Tasker's fields, and all of Stepwell's `settings`.
#[derive(Serialize, JsonSchema)]
struct Config<'a> {
    metadata: ConfigMetadata<'a>,
    auth: AuthConfig<'a>,
    circuit_breakers: BreakerConfig,
    database_pools: PoolConfig,
    deployment_mode: &'static str,
    messaging: MessagingConfig,
    settings: &'a serde_json::Value,
}

#[derive(Serialize, JsonSchema)]
struct ConfigMetadata<'a> {
    timestamp: Timestamp,
    environment: &'a str,
    version: &'static str,
}

#[derive(Serialize, JsonSchema)]
struct AuthConfig<'a> {
    enabled: bool,
    verification_method: &'static str,
    jwt_issuer: &'a str,
    jwt_audience: &'a str,
    api_key_header: &'a str,
    api_key_count: usize,
    strict_validation: bool,
    allowed_algorithms: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
struct BreakerConfig {
    enabled: bool,
    #[serde(flatten)]
    settings: BreakerSettings,
}

#[derive(Serialize, JsonSchema)]
struct PoolConfig {
    web_api_pool_size: usize,
    web_api_max_connections: usize,
}

#[derive(Serialize, JsonSchema)]
struct MessagingConfig {
    backend: &'static str,
    queues: &'static [&'static str],
}

async fn get(State(app): State<App>, Scoped(engine): Scoped) -> Reply {
    let off = || ApiError::not_found("/config is off; set `server.config_endpoint = true`");
    let current = app.current();
    let (shown, auth) = (current.shown.as_ref().ok_or_else(off)?, &current.auth.settings);
    // It names every namespace's grants.
    engine.check_scope(None)?;
    let (backend, deployment_mode) = engine.messaging().describe();
    Ok(json(Config {
        metadata: ConfigMetadata {
            timestamp: Timestamp::now(),
            environment: engine.environment(),
            version: env!("CARGO_PKG_VERSION"),
        },
        auth: AuthConfig {
            enabled: current.auth.is_on(),
            verification_method: if auth.jwks_url.is_empty() { "public_key" } else { "jwks" },
            jwt_issuer: &auth.jwt_issuer,
            jwt_audience: &auth.jwt_audience,
            api_key_header: &auth.api_key_header,
            api_key_count: auth.api_keys.len(),
            strict_validation: auth.strict_validation,
            allowed_algorithms: ALGORITHMS.iter().map(|algorithm| format!("{algorithm:?}")).collect(),
        },
        circuit_breakers: BreakerConfig { enabled: true, settings: shown.breaker },
        database_pools: PoolConfig { web_api_pool_size: shown.pool_size, web_api_max_connections: shown.pool_size },
        deployment_mode,
        messaging: MessagingConfig { backend, queues: &["stepwell.queue"] },
        settings: &shown.settings,
    }))
}
