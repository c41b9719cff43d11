mod actions;
mod components;
mod health;
mod history;
mod steps;
mod tasks;
mod templates;

use axum::Router;
use axum::routing::get;
use stepwell_engine::Engine;

pub(crate) fn health() -> Router<Engine> {
    Router::new()
        .route("/health", get(health::basic))
        .route("/health/live", get(health::live))
        .route("/health/ready", get(health::ready))
        .route("/health/detailed", get(health::detailed))
}

pub(crate) fn all() -> Router<Engine> {
    health()
        .route("/v1/components", get(components::list).post(components::upload))
        .route("/v1/components/{component}", get(components::get).delete(components::delete))
        .route("/v1/components/{component}/download", get(components::download))
        .route("/v1/templates", get(templates::list).post(templates::register))
        .route("/v1/templates/{namespace}/{name}", get(templates::get))
        .route("/v1/templates/{namespace}/{name}/{version}", get(templates::get))
        .route("/v1/handlers", get(templates::handlers))
        .route("/v1/handlers/{namespace}", get(templates::handlers))
        .route("/v1/handlers/{namespace}/{name}", get(templates::handlers))
        .route("/v1/tasks", get(tasks::list).post(tasks::create))
        .route("/v1/tasks/{task}", get(tasks::get).delete(tasks::cancel))
        .route("/v1/tasks/{task}/context", get(tasks::context))
        .route("/v1/tasks/{task}/events", get(tasks::events))
        .route("/v1/tasks/{task}/summary", get(history::summary))
        .route("/v1/tasks/{task}/details", get(history::details))
        .route("/v1/tasks/{task}/workflow_steps", get(steps::list))
        .route("/v1/tasks/{task}/workflow_steps/{step}", get(steps::get).patch(actions::act))
        .route("/v1/tasks/{task}/workflow_steps/{step}/audit", get(steps::audit))
        .route("/v1/tasks/{task}/workflow_steps/{step}/logs", get(steps::logs))
        .route("/v1/tasks/{task}/workflow_steps/{step}/recording", get(steps::recording))
}

/// Bodies borrow from what was read, so they are written out before the route returns.
fn json(body: impl serde::Serialize) -> axum::response::Response {
    axum::response::IntoResponse::into_response(axum::Json(body))
}
