use std::collections::BTreeMap;

use axum::Extension;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_model::analytics::{Bucket, Performance, SlowStep, SlowTask, Totals};
use stepwell_model::permission::Permission::SystemAnalyticsRead;

use super::{Access, Route, json};
use crate::App;
use crate::auth::Caller;
use crate::error::Reply;
use crate::extract::{Query, Scoped, number};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/analytics/performance", SystemAnalyticsRead, performance)
            .says("Count and time the tasks of a period")
            .query::<Period>()
            .gives::<Performance>(200),
        Route::new("GET /v1/analytics/bottlenecks", SystemAnalyticsRead, bottlenecks)
            .says("List the slowest steps and tasks of a period")
            .query::<Selection>()
            .gives::<Bottlenecks>(200),
        Route::new("GET /v1/analytics/timeline", SystemAnalyticsRead, timeline)
            .says("Count and time tasks in sixty parts of a period")
            .query::<Span>()
            .gives::<Timeline>(200),
        Route::new("GET /metrics", Access::Metrics, metrics)
            .says("Read the node's metrics, for Prometheus")
            .may_refuse(&[404])
            .gives_as::<String>(200, "text/plain"),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Period {
    /// 24, if left out.
    #[schemars(range(min = 1, max = 8784))]
    hours: Option<u32>,
}

async fn performance(Scoped(engine): Scoped, Query(period): Query<Period>) -> Reply {
    Ok(json(engine.performance(number("hours", period.hours, 24, 1..=8784)?).await?))
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    /// 24 hours, if left out.
    #[schemars(range(min = 1, max = 10080))]
    minutes: Option<u32>,
    /// 10, if left out.
    #[schemars(range(min = 1, max = 1000))]
    limit: Option<u32>,
    /// 5, if left out.
    #[schemars(range(max = 1_000_000_000))]
    min_executions: Option<u32>,
}

#[derive(Serialize, JsonSchema)]
struct Bottlenecks {
    recommendations: Vec<String>,
    slow_steps: Vec<SlowStep>,
    slow_tasks: Vec<SlowTask>,
    resource_utilization: Utilization,
}

#[derive(Serialize, JsonSchema)]
struct Utilization {
    database_pool_utilization: f64,
    /// `STATE_tasks` and `STATE_steps` for each state and for `total`, of all that are stored.
    system_health: BTreeMap<String, u64>,
}

async fn bottlenecks(Scoped(engine): Scoped, Query(query): Query<Selection>) -> Reply {
    let least = number("min_executions", query.min_executions, 5, 0..=1_000_000_000)?;
    let minutes = number("minutes", query.minutes, 24 * 60, 1..=10080)?;
    let found = engine.bottlenecks(minutes, number("limit", query.limit, 10, 1..=1000)?, least).await?;
    Ok(json(Bottlenecks {
        recommendations: found.recommendations(),
        slow_steps: found.slow_steps,
        slow_tasks: found.slow_tasks,
        resource_utilization: Utilization {
            database_pool_utilization: engine.pool_utilization(),
            system_health: found.counts,
        },
    }))
}

#[derive(Deserialize, JsonSchema)]
struct Span {
    /// 60, if left out.
    #[schemars(range(min = 1, max = 10080))]
    minutes: Option<u32>,
}

#[derive(Serialize, JsonSchema)]
struct Timeline {
    bucket_seconds: u32,
    /// Oldest first. The last is still under way.
    buckets: Vec<Bucket>,
    totals: Totals,
}

async fn timeline(Scoped(engine): Scoped, Query(span): Query<Span>) -> Reply {
    let minutes = number("minutes", span.minutes, 60, 1..=10080)?;
    let (buckets, totals) = engine.timeline(minutes).await?;
    Ok(json(Timeline { bucket_seconds: minutes, buckets, totals }))
}

async fn metrics(State(app): State<App>, caller: Option<Extension<Caller>>) -> Reply {
    let engine = app.engine.within(caller.map(|caller| caller.0.scope).unwrap_or_default());
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], engine.metrics().await?).into_response())
}
