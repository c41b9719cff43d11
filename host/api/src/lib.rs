//! Stepwell's REST and gRPC interfaces: thin adapters from Tasker's routes and bodies to the engine's operations.
//!
//! Start at `routes/mod.rs`, whose one table gives the router, the permissions and the OpenAPI document.

mod auth;
mod bodies;
mod budget;
mod connection;
mod dashboard;
mod docs;
mod error;
mod extract;
mod gate;
mod grpc;
mod guard;
mod listener;
mod metrics;
mod routes;

use std::sync::Arc;

pub use auth::{Auth, AuthSettings, Caller, signing_key};
use axum::extract::Request;
use axum::http::{Method, Uri};
use axum::response::IntoResponse;
use axum::{Router, middleware};
pub use connection::Timeouts;
pub use guard::{Guard, Hosts};
pub use listener::{Listener, Tls};
use stepwell_engine::Engine;
use stepwell_model::breaker::BreakerSettings;
use stepwell_model::permission::Permission;
use tokio::sync::{Semaphore, watch};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};

use crate::budget::Budget;
use crate::error::ApiError;
use crate::metrics::Metrics;
use crate::routes::Access;

pub struct Settings {
    pub guard: Guard,
    pub reloadable: watch::Receiver<Arc<Reloadable>>,
    /// For all the requests that are being answered.
    pub request_memory_mb: u64,
    pub max_connections: usize,
    pub timeouts: Timeouts,
    /// For a node that only runs steps, and so serves only health and metrics.
    pub is_worker: bool,
}

/// What can be replaced while the node runs. Each request and each new connection takes it as it is then.
pub struct Reloadable {
    pub auth: Auth,
    pub tls: Option<Tls>,
    /// `None` turns `/config` off.
    pub shown: Option<ShownConfig>,
}

/// What `/config` says beside the `[auth]` section.
pub struct ShownConfig {
    pub breaker: BreakerSettings,
    pub pool_size: usize,
    /// Every setting, with nothing secret left in it.
    pub settings: serde_json::Value,
}

/// What every route shares.
pub(crate) struct Shared {
    /// Not confined to any namespace. Routes get theirs from [`extract::Scoped`].
    engine: Engine,
    reloadable: watch::Receiver<Arc<Reloadable>>,
    budget: Budget,
    metrics: Option<Metrics>,
}

impl Shared {
    fn current(&self) -> Arc<Reloadable> {
        self.reloadable.borrow().clone()
    }
}

pub(crate) type App = Arc<Shared>;

/// Answers until the engine has stopped, so that a node can be watched while it drains.
pub async fn serve(listeners: Vec<Listener>, engine: Engine, settings: Settings) -> std::io::Result<()> {
    let (room, timeouts) = (Arc::new(Semaphore::new(settings.max_connections)), settings.timeouts);
    let reloadable = settings.reloadable.clone();
    let router = router(engine.clone(), settings).map_err(std::io::Error::other)?;
    let serving = listeners
        .into_iter()
        .map(|listener| listener.serve(router.clone(), engine.clone(), room.clone(), timeouts, reloadable.clone()));
    futures_util::future::try_join_all(serving).await.map(drop)
}

/// Each route's method and path, and the permission that it needs unless it is public.
pub fn routes() -> impl Iterator<Item = (Method, &'static str, Option<Permission>)> {
    routes::table().into_iter().map(|route| (route.method, route.path, route.access.permission(true)))
}

fn router(engine: Engine, settings: Settings) -> Result<Router, Box<dyn std::error::Error + Send + Sync>> {
    let Settings { guard, reloadable, request_memory_mb, is_worker, .. } = settings;
    let metrics = engine.registry().map(Metrics::register).transpose()?;
    let app = Arc::new(Shared { engine, reloadable, budget: Budget::new(request_memory_mb), metrics });
    let mut table = routes::table();
    table.retain(|route| !is_worker || matches!(route.access, Access::Probe | Access::Metrics));

    let rest = routes::router(&app, &table);
    let router = grpc::router(&app, &table, rest.clone())?
        .merge(rest)
        .fallback(async |request: Request| grpc::or_plain(request.headers(), ApiError::no_route(request.uri())))
        .method_not_allowed_fallback(async |method: Method, uri: Uri| ApiError::wrong_method(&method, &uri));
    let router = guard.cors().into_iter().fold(router, Router::layer);
    Ok(router.layer((
        SetRequestIdLayer::x_request_id(MakeRequestUuid),
        PropagateRequestIdLayer::x_request_id(),
        CatchPanicLayer::custom(|_| ApiError::internal("a request's handler panicked").into_response()),
        middleware::map_request_with_state(Arc::new(guard), guard::refuse_foreign),
    )))
}
