//! Stepwell's HTTP interface: thin adapters from Tasker's routes and bodies to the engine's operations.

mod auth;
mod bodies;
mod error;
mod extract;
mod guard;
mod routes;

pub use auth::Keys;
use axum::http::{Method, Uri};
use axum::response::IntoResponse;
use axum::serve::ListenerExt;
use axum::{Router, middleware};
pub use guard::Hosts;
use stepwell_engine::Engine;
use stepwell_model::permission::Permission;
use tokio::net::TcpListener;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};

use crate::error::ApiError;

#[derive(Debug, Clone)]
pub struct Settings {
    pub hosts: Hosts,
    pub keys: Keys,
    /// For a node that only runs steps.
    pub health_only: bool,
}

/// Answers until the engine has stopped, so that a node can be watched while it drains.
pub async fn serve(listener: TcpListener, engine: Engine, settings: Settings) -> std::io::Result<()> {
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    let router = router(engine.clone(), settings).into_make_service();
    axum::serve(listener, router).with_graceful_shutdown(async move { engine.stopped().await }).await
}

/// Each route's method and path, and the permission that it needs.
pub fn protected_routes() -> impl Iterator<Item = (&'static str, &'static str, Permission)> {
    routes::protected().into_iter().map(|(method, path, needed, _)| (method, path, needed))
}

fn router(engine: Engine, settings: Settings) -> Router {
    let routes = if settings.health_only { routes::health() } else { routes::all(settings.keys) };
    routes
        .fallback(async |uri: Uri| ApiError::no_route(&uri))
        .method_not_allowed_fallback(async |method: Method, uri: Uri| ApiError::wrong_method(&method, &uri))
        .layer((
            SetRequestIdLayer::x_request_id(MakeRequestUuid),
            PropagateRequestIdLayer::x_request_id(),
            CatchPanicLayer::custom(|_| ApiError::internal("a request's handler panicked").into_response()),
            middleware::map_request_with_state(settings.hosts, guard::refuse_foreign),
        ))
        .with_state(engine)
}
