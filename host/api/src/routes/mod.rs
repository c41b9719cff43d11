//! Every route: who may call it, what it takes and what it gives.

mod actions;
mod analytics;
mod bulk;
mod components;
mod config;
mod dlq;
mod events;
mod filter;
mod graph;
mod health;
mod history;
mod hooks;
mod listing;
mod nodes;
mod pauses;
mod repairs;
mod revisions;
mod route;
mod schedules;
mod signals;
mod steps;
mod submit;
mod tasks;
mod templates;
mod workers;

use axum::Router;
use axum::middleware::from_fn_with_state;
pub(crate) use route::{Access, Content, Route};
pub(crate) use submit::ENVELOPE_BYTES;

use crate::App;
use crate::gate::{self, Gate};

pub(crate) fn table() -> Vec<Route> {
    let groups = [
        submit::routes,
        tasks::routes,
        listing::routes,
        history::routes,
        graph::routes,
        steps::routes,
        actions::routes,
        repairs::routes,
        signals::routes,
        bulk::routes,
        schedules::routes,
        pauses::routes,
        dlq::routes,
        events::routes,
        hooks::routes,
        workers::routes,
        templates::routes,
        revisions::routes,
        components::routes,
        analytics::routes,
        nodes::routes,
        config::routes,
        health::routes,
        crate::docs::routes,
        crate::auth::login::routes,
        crate::dashboard::routes,
    ];
    groups.into_iter().flat_map(|routes: fn() -> Vec<Route>| routes()).collect()
}

pub(crate) fn gate_of(app: &App, route: &Route) -> Gate {
    let needed = route.access.permission(app.current().auth.settings.public_metrics);
    Gate {
        app: app.clone(),
        method: route.method.clone(),
        path: route.path,
        needed,
        is_signed: matches!(route.access, Access::Signed),
        parameters: route.parameters().into(),
    }
}

pub(crate) fn router(app: &App, table: &[Route]) -> Router {
    let add = |router: Router<App>, route: &Route| {
        router.route(route.path, route.handler.clone().route_layer(from_fn_with_state(gate_of(app, route), gate::pass)))
    };
    table.iter().fold(Router::new(), add).with_state(app.clone())
}

/// Bodies borrow from what was read, so they are written out before the route returns.
fn json(body: impl serde::Serialize) -> axum::response::Response {
    axum::response::IntoResponse::into_response(axum::Json(body))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_names_every_part_of_every_route() {
        let manual = include_str!("../../../../docs/http.md");
        for route in super::table().iter().filter(|route| route.path.starts_with("/v1")) {
            let mut parts = route.path.split('/').filter(|part| !part.starts_with('{'));
            assert!(parts.all(|part| manual.contains(&format!("/{part}"))), "{}", route.path);
        }
    }
}
