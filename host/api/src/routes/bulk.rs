//! One action on all the tasks that match a filter.

use std::collections::BTreeMap;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::{Engine, Matches, NewBulk};
use stepwell_model::action::Operator;
use stepwell_model::bulk::{Bulk, BulkAction, BulkOutcome, BulkStatus, BulkTask, RerunTarget, RevisionChoice};
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::listing::TaskFilter;
use stepwell_model::permission::Permission::{StepsResolve, TasksCancel, TasksList, TasksRerun, TasksSignal};
use uuid::Uuid;

use super::filter::FilterBody;
use super::tasks::{Attribution, check_cancel};
use super::{Route, json};
use crate::auth::Caller;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query, Scoped, number};

/// Beside a signal's data, room for some 25,000 ids.
const FILTER_BYTES: u64 = 1 << 20;

pub(super) fn routes() -> Vec<Route> {
    let starting = |route: Route| route.may_refuse(&[404, 412]).gives::<Matched>(200).gives::<BulkBody<'_>>(202);
    vec![
        starting(Route::new("POST /v1/bulk/cancel", TasksCancel, cancel))
            .says("Cancel the tasks that match")
            .takes::<BulkCancel>(),
        starting(Route::new("POST /v1/bulk/retry", StepsResolve, retry))
            .says("Reset the failed steps of the tasks that match")
            .takes::<BulkRetry>(),
        starting(Route::new("POST /v1/bulk/rerun", TasksRerun, rerun))
            .says("Run the tasks that match again from a step")
            .takes::<BulkRerun>(),
        starting(Route::new("POST /v1/bulk/signal", TasksSignal, signal))
            .says("Send a signal to the tasks that match")
            .takes::<BulkSignal>(),
        Route::new("GET /v1/bulk", TasksList, list)
            .says("List bulk actions, newest first")
            .query::<Paging>()
            .gives::<Vec<BulkBody<'_>>>(200),
        Route::new("GET /v1/bulk/{bulk}", TasksList, get)
            .says("Read a bulk action's progress")
            .gives::<BulkBody<'_>>(200),
        Route::new("GET /v1/bulk/{bulk}/tasks", TasksList, tasks)
            .says("List what came of each task of a bulk action")
            .query::<Paging>()
            .query::<Outcomes>()
            .gives::<Vec<BulkTask>>(200),
        Route::new("DELETE /v1/bulk/{bulk}", TasksList, stop)
            .says("Stop a bulk action; it also needs that action's permission")
            .query::<Attribution>()
            .gives::<BulkBody<'_>>(200),
    ]
}

/// What the bodies of all four actions have.
struct Selection {
    filter: Option<Json>,
    all: bool,
    dry_run: bool,
    max_tasks: Option<u64>,
    who: Attribution,
}

/// serde's `flatten` could neither carry a payload's text nor refuse unknown keys.
macro_rules! bulk_body {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty,)* }) => {
        #[derive(Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields, expecting = "an object with `filter`")]
        struct $name {
            $($(#[$attribute])* $field: $kind,)*
            #[schemars(with = "Option<FilterBody>")]
            filter: Option<Json>,
            /// It must be true if the filter is empty.
            #[serde(default)]
            all: bool,
            /// Count the tasks, and do nothing.
            #[serde(default)]
            dry_run: bool,
            /// Do nothing if more match, as when they have grown since a dry run.
            max_tasks: Option<u64>,
            reason: Option<String>,
            by: Option<String>,
        }

        impl $name {
            async fn read(engine: &Engine, request: Request) -> Reply<(Self, Selection)> {
                let body = extract::body(request, "result", engine.limits().result_bytes, FILTER_BYTES).await?;
                let mut own: Self = extract::json(&body)?;
                let who = Attribution { reason: own.reason.take(), by: own.by.take() };
                let filter = own.filter.take();
                let selection = Selection { filter, all: own.all, dry_run: own.dry_run, max_tasks: own.max_tasks, who };
                Ok((own, selection))
            }
        }
    };
}

bulk_body!(BulkCancel {
    #[serde(default)]
    compensate: bool,
    #[serde(default)]
    force: bool,
});

bulk_body!(BulkRetry {});

bulk_body!(BulkRerun {
    from: String,
    /// The one to go on with. Each task's own, if this and `version` are left out.
    revision: Option<RevisionChoice>,
    version: Option<String>,
});

bulk_body!(BulkSignal {
    name: String,
    #[serde(default = "Json::empty_object")]
    data: Json,
});

async fn cancel(Scoped(engine): Scoped, caller: Caller, request: Request) -> Reply {
    let (BulkCancel { compensate, force, .. }, selection) = BulkCancel::read(&engine, request).await?;
    check_cancel(compensate, force)?;
    selection.start(&engine, &caller, |_| BulkAction::Cancel { compensate, force }).await
}

async fn retry(Scoped(engine): Scoped, caller: Caller, request: Request) -> Reply {
    let (_, selection) = BulkRetry::read(&engine, request).await?;
    selection.start(&engine, &caller, |filter| BulkAction::Retry(filter.failure.clone())).await
}

async fn rerun(Scoped(engine): Scoped, caller: Caller, request: Request) -> Reply {
    let (BulkRerun { from, revision, version, .. }, selection) = BulkRerun::read(&engine, request).await?;
    selection.start(&engine, &caller, |_| BulkAction::Rerun { from, target: RerunTarget { version, revision } }).await
}

async fn signal(Scoped(engine): Scoped, caller: Caller, request: Request) -> Reply {
    let (BulkSignal { name, data, .. }, selection) = BulkSignal::read(&engine, request).await?;
    selection.start(&engine, &caller, |_| BulkAction::Signal { name, data }).await
}

#[derive(Serialize, JsonSchema)]
struct Matched {
    matched: u64,
    by_status: BTreeMap<String, u64>,
    /// Up to ten: the newest in each state.
    sample: Vec<TaskId>,
}

impl Selection {
    async fn start(self, engine: &Engine, caller: &Caller, action: impl FnOnce(&TaskFilter) -> BulkAction) -> Reply {
        caller.check(TasksList)?;
        let written_filter = &self.filter.unwrap_or_else(Json::empty_object);
        let filter = &extract::json::<FilterBody>(written_filter.as_str().as_bytes())?.read(engine).await?;
        if *filter == TaskFilter::default() && !self.all {
            return Err(ApiError::bad_request(
                "the filter is empty, and matches every task; narrow it, or add `all: true`",
            ));
        }
        let new = NewBulk { action: &action(filter), filter, written_filter, by: &self.who.operator(caller) };
        if self.dry_run {
            let Matches { by_status, sample } = engine.bulk_matches(&new).await?;
            return Ok(json(Matched { matched: by_status.values().sum(), by_status, sample }));
        }
        let bulk = engine.start_bulk(&new, self.max_tasks).await?;
        Ok((StatusCode::ACCEPTED, json(BulkBody::from(&bulk))).into_response())
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Bulk")]
struct BulkBody<'a> {
    id: Uuid,
    /// cancel, retry, rerun or signal.
    action: &'static str,
    status: BulkStatus,
    filter: &'a Json,
    /// Without a signal's data, which is part of its tasks' results.
    arguments: serde_json::Value,
    operator: &'a Operator,
    stopped_by: Option<&'a Operator>,
    total: u64,
    done: u64,
    refused: u64,
    created_at: Timestamp,
    ended_at: Option<Timestamp>,
}

impl<'a> From<&'a Bulk> for BulkBody<'a> {
    fn from(bulk: &'a Bulk) -> Self {
        let (action, arguments) = match &bulk.action {
            BulkAction::Cancel { compensate, force } => {
                ("cancel", serde_json::json!({"compensate": compensate, "force": force}))
            }
            BulkAction::Retry(_) => ("retry", serde_json::json!({})),
            BulkAction::Rerun { from, target } => {
                ("rerun", serde_json::json!({"from": from, "version": target.version, "revision": target.revision}))
            }
            BulkAction::Signal { name, .. } => ("signal", serde_json::json!({"name": name})),
        };
        let &Bulk { id, status, total, done, refused, created_at, ended_at, ref filter, ref operator, .. } = bulk;
        let stopped_by = bulk.stopped_by.as_ref();
        Self { id, action, status, filter, arguments, operator, stopped_by, total, done, refused, created_at, ended_at }
    }
}

#[derive(Deserialize, JsonSchema)]
struct Paging {
    /// 50, if left out.
    #[schemars(range(min = 1, max = 1000))]
    limit: Option<u32>,
    offset: Option<u32>,
}

impl Paging {
    fn read(self) -> Reply<(u32, u32)> {
        Ok((number("limit", self.limit, 50, 1..=1000)?, self.offset.unwrap_or(0)))
    }
}

#[derive(Deserialize, JsonSchema)]
struct Outcomes {
    outcome: Option<BulkOutcome>,
}

async fn list(Scoped(engine): Scoped, Query(paging): Query<Paging>) -> Reply {
    let (limit, offset) = paging.read()?;
    Ok(json(Vec::from_iter(engine.bulks(limit, offset).await?.iter().map(BulkBody::from))))
}

async fn find(engine: &Engine, id: &str) -> Reply<Bulk> {
    Ok(engine.bulk(id.parse().map_err(|_| extract::invalid_uuid(id))?).await?)
}

async fn get(Scoped(engine): Scoped, Path(id): Path<String>) -> Reply {
    Ok(json(BulkBody::from(&find(&engine, &id).await?)))
}

async fn tasks(
    Scoped(engine): Scoped,
    Path(id): Path<String>,
    Query(paging): Query<Paging>,
    Query(Outcomes { outcome }): Query<Outcomes>,
) -> Reply {
    let (limit, offset) = paging.read()?;
    Ok(json(engine.bulk_tasks(&find(&engine, &id).await?, outcome, limit, offset).await?))
}

async fn stop(Scoped(engine): Scoped, caller: Caller, Path(id): Path<String>, Query(who): Query<Attribution>) -> Reply {
    let bulk = find(&engine, &id).await?;
    caller.check(bulk.action.permission())?;
    Ok(json(BulkBody::from(&engine.stop_bulk(&bulk, &who.operator(&caller)).await?)))
}
