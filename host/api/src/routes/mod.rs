mod actions;
mod components;
mod health;
mod history;
mod steps;
mod tasks;
mod templates;

use std::sync::Arc;

use axum::Router;
use axum::middleware::map_request_with_state;
use axum::routing::{MethodFilter, MethodRouter, get, on};
use stepwell_engine::Engine;
use stepwell_model::permission::Permission;

use crate::auth::{Keys, authorize};

pub(crate) fn health() -> Router<Engine> {
    Router::new()
        .route("/health", get(health::basic))
        .route("/health/live", get(health::live))
        .route("/health/ready", get(health::ready))
        .route("/health/detailed", get(health::detailed))
}

macro_rules! routes {
    ($($method:ident $path:literal $permission:ident $handler:path;)+) => {
        [$((stringify!($method), $path, Permission::$permission, on(MethodFilter::$method, $handler))),+]
    };
}

/// Every route but those of health. None can be added without a permission.
pub(crate) fn protected() -> impl IntoIterator<Item = (&'static str, &'static str, Permission, MethodRouter<Engine>)> {
    routes! {
        GET "/v1/components" ComponentsRead components::list;
        POST "/v1/components" ComponentsWrite components::upload;
        GET "/v1/components/{component}" ComponentsRead components::get;
        DELETE "/v1/components/{component}" ComponentsWrite components::delete;
        GET "/v1/components/{component}/download" ComponentsRead components::download;
        GET "/v1/templates" TemplatesRead templates::list;
        POST "/v1/templates" TemplatesWrite templates::register;
        GET "/v1/templates/{namespace}/{name}" TemplatesRead templates::get;
        GET "/v1/templates/{namespace}/{name}/{version}" TemplatesRead templates::get;
        GET "/v1/handlers" SystemHandlersRead templates::handlers;
        GET "/v1/handlers/{namespace}" SystemHandlersRead templates::handlers;
        GET "/v1/handlers/{namespace}/{name}" SystemHandlersRead templates::handlers;
        GET "/v1/tasks" TasksList tasks::list;
        POST "/v1/tasks" TasksCreate tasks::create;
        GET "/v1/tasks/{task}" TasksRead tasks::get;
        DELETE "/v1/tasks/{task}" TasksCancel tasks::cancel;
        GET "/v1/tasks/{task}/context" TasksContextRead tasks::context;
        GET "/v1/tasks/{task}/events" TasksRead tasks::events;
        GET "/v1/tasks/{task}/summary" TasksRead history::summary;
        GET "/v1/tasks/{task}/details" StepsRead history::details;
        GET "/v1/tasks/{task}/workflow_steps" StepsRead steps::list;
        GET "/v1/tasks/{task}/workflow_steps/{step}" StepsRead steps::get;
        PATCH "/v1/tasks/{task}/workflow_steps/{step}" StepsResolve actions::act;
        GET "/v1/tasks/{task}/workflow_steps/{step}/audit" StepsRead steps::audit;
        GET "/v1/tasks/{task}/workflow_steps/{step}/logs" StepsRead steps::logs;
        GET "/v1/tasks/{task}/workflow_steps/{step}/recording" RecordingsRead steps::recording;
    }
}

pub(crate) fn all(keys: Keys) -> Router<Engine> {
    let keys = Arc::new(keys);
    protected().into_iter().fold(health(), |router, (_, path, needed, route)| match keys.is_empty() {
        true => router.route(path, route),
        false => router.route(path, route.route_layer(map_request_with_state((keys.clone(), needed), authorize))),
    })
}

/// Bodies borrow from what was read, so they are written out before the route returns.
fn json(body: impl serde::Serialize) -> axum::response::Response {
    axum::response::IntoResponse::into_response(axum::Json(body))
}
