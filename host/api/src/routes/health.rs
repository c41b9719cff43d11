use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use serde_json::{Value, json};
use stepwell_engine::{Engine, Health};

pub(super) async fn basic() -> Json<Value> {
    Json(json!({"status": "healthy", "timestamp": Timestamp::now()}))
}

pub(super) async fn live() -> Json<Value> {
    Json(json!({"status": "alive", "timestamp": Timestamp::now()}))
}

pub(super) async fn ready(State(engine): State<Engine>) -> (StatusCode, Json<Value>) {
    let health = engine.health().await;
    let (code, status) =
        if is_ready(&health) { (StatusCode::OK, "ready") } else { (StatusCode::SERVICE_UNAVAILABLE, "not_ready") };
    (code, Json(report(status, &engine, &health)))
}

pub(super) async fn detailed(State(engine): State<Engine>) -> Json<Value> {
    let health = engine.health().await;
    let mut report =
        report(if is_ready(&health) && !health.is_crowded { "healthy" } else { "degraded" }, &engine, &health);
    let load = |is_full: bool, message: &str| check(is_full.then_some(("degraded", message)), Duration::ZERO);
    let checks = &mut report["checks"];
    checks["pool_utilization"] = load(health.pool_in_use >= health.pool_size, "every database connection is in use");
    checks["queue_depth"] = load(health.is_crowded, "steps are waiting for a slot");
    checks["channel_saturation"] = load(health.is_crowded, "every slot is taken");
    Json(report)
}

fn is_ready(health: &Health) -> bool {
    health.database.is_ok() && health.has_lease && !health.is_draining
}

fn check(trouble: Option<(&str, &str)>, took: Duration) -> Value {
    let (status, message) = trouble.unzip();
    json!({"status": status.unwrap_or("healthy"), "message": message, "duration_ms": took.as_millis()})
}

/// Tasker's clients require each of its names. It has two pools and a breaker where a node has one pool, so one probe
/// of the database answers for all three.
fn report(status: &str, engine: &Engine, health: &Health) -> Value {
    let unhealthy = |message| ("unhealthy", message);
    let took = *health.database.as_ref().unwrap_or(&Duration::ZERO);
    let database = check(health.database.as_ref().err().map(String::as_str).map(unhealthy), took);
    json!({
        "status": status,
        "timestamp": Timestamp::now(),
        "checks": {
            "web_database": database,
            "orchestration_database": database,
            "circuit_breaker": database,
            "orchestration_system": check((!health.has_lease).then_some(unhealthy("the lease has run out")), Duration::ZERO),
            "command_processor": check(health.is_draining.then_some(unhealthy("the node is shutting down")), Duration::ZERO),
        },
        "info": {
            "version": env!("CARGO_PKG_VERSION"),
            "environment": engine.environment(),
            "operational_state": if health.is_draining { "draining" } else { "normal" },
            "web_database_pool_size": health.pool_size,
            "orchestration_database_pool_size": health.pool_size,
            "circuit_breaker_state": if health.database.is_ok() { "closed" } else { "open" },
        },
    })
}
