use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use stepwell_engine::Health;
use stepwell_model::breaker::BreakerState;

use super::{Access, Route};
use crate::App;

pub(super) fn routes() -> Vec<Route> {
    let pulse = |status| async move || Json(Pulse { status, timestamp: Timestamp::now() });
    vec![
        Route::new("GET /health", Access::Probe, pulse("healthy"))
            .says("See that the node answers")
            .gives::<Pulse>(200),
        Route::new("GET /health/live", Access::Probe, pulse("alive"))
            .says("The same, for a liveness probe")
            .gives::<Pulse>(200),
        Route::new("GET /health/ready", Access::Probe, ready)
            .says("See whether the node should get requests")
            .gives::<HealthReport>(200)
            .gives::<HealthReport>(503),
        Route::new("GET /health/detailed", Access::Probe, detailed)
            .says("Read every check, with the load")
            .gives::<HealthReport>(200),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Pulse {
    status: &'static str,
    timestamp: Timestamp,
}

#[derive(Serialize, JsonSchema)]
struct HealthReport {
    status: &'static str,
    timestamp: Timestamp,
    checks: BTreeMap<&'static str, HealthCheck>,
    info: HealthInfo,
}

#[derive(Clone, Serialize, JsonSchema)]
struct HealthCheck {
    status: &'static str,
    message: Option<String>,
    duration_ms: u64,
}

#[derive(Serialize, JsonSchema)]
struct HealthInfo {
    version: &'static str,
    environment: String,
    operational_state: &'static str,
    web_database_pool_size: usize,
    orchestration_database_pool_size: usize,
    circuit_breaker_state: BreakerState,
}

async fn ready(State(app): State<App>) -> (StatusCode, Json<HealthReport>) {
    let report = HealthReport::of(&app, &app.engine.health().await);
    match report.is_healthy() {
        true => (StatusCode::OK, Json(HealthReport { status: "ready", ..report })),
        false => (StatusCode::SERVICE_UNAVAILABLE, Json(HealthReport { status: "not_ready", ..report })),
    }
}

/// Load shows only here. A node that is busy is still ready, or overload would take every node out of service.
async fn detailed(State(app): State<App>) -> Json<HealthReport> {
    let health = app.engine.health().await;
    let mut report = HealthReport::of(&app, &health);
    let queue = match health.is_backlog_full {
        true => check("unhealthy", true, "the backlog is at `engine.max_backlog`, and new tasks are refused"),
        false => check("degraded", health.is_crowded, "steps are waiting for a slot"),
    };
    let messaging = match &health.intake_failure {
        _ if health.broker == BreakerState::Open => {
            check("degraded", true, "the broker is away, and polling stands in")
        }
        failure => check("unhealthy", failure.is_some(), failure.as_deref().unwrap_or_default()),
    };
    report.checks.extend([
        (
            "pool_utilization",
            check("degraded", health.pool_in_use >= health.pool_size, "every database connection is in use"),
        ),
        ("queue_depth", queue),
        ("messaging", messaging),
        ("channel_saturation", check("degraded", health.is_saturated, "tasks arrive faster than they are stored")),
    ]);
    Json(HealthReport { status: if report.is_healthy() { "healthy" } else { "degraded" }, ..report })
}

fn check(status: &'static str, has_trouble: bool, message: &str) -> HealthCheck {
    let (status, message) = if has_trouble { (status, Some(message.into())) } else { ("healthy", None) };
    HealthCheck { status, message, duration_ms: 0 }
}

impl HealthReport {
    /// Tasker's clients require each of its names. It has two pools where a node has one, so one probe answers for both.
    fn of(app: &App, health: &Health) -> Self {
        let database = match &health.database {
            Ok(took) => HealthCheck { status: "healthy", message: None, duration_ms: took.as_millis() as u64 },
            Err(why) => check("unhealthy", true, why),
        };
        let checks = [
            ("web_database", database.clone()),
            ("orchestration_database", database),
            (
                "circuit_breaker",
                check("unhealthy", health.breaker == BreakerState::Open, "the database's breaker is open"),
            ),
            ("orchestration_system", check("unhealthy", !health.has_lease, "the lease has run out")),
            (
                "components",
                check("unhealthy", !health.can_load, "a component cannot be loaded here; see the node's log"),
            ),
            ("command_processor", check("unhealthy", health.is_draining, "the node is shutting down")),
        ];
        let info = HealthInfo {
            version: env!("CARGO_PKG_VERSION"),
            environment: app.engine.environment().into(),
            operational_state: if health.is_draining { "draining" } else { "normal" },
            web_database_pool_size: health.pool_size,
            orchestration_database_pool_size: health.pool_size,
            circuit_breaker_state: health.breaker,
        };
        Self { status: "", timestamp: Timestamp::now(), checks: checks.into(), info }
    }

    fn is_healthy(&self) -> bool {
        self.checks.values().all(|check| check.message.is_none())
    }
}
