use axum::extract::Request;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_model::dlq::{DlqGroup, EntryFilter, Finding, Reason, Resolution, Staleness};
use stepwell_model::json::Json;
use stepwell_model::listing::FailureFilter;
use stepwell_model::permission::Permission::{self, DlqRead, DlqUpdate};
use uuid::Uuid;

use super::tasks::Justification;
use super::{Route, json};
use crate::auth::Caller;
use crate::bodies::{DlqEntry, DlqQueueItem, DlqStats, Pascal};
use crate::error::{ApiError, Reply};
use crate::extract::{self, Path, Query, Scoped, TaskPath, number, word};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/dlq", DlqRead, list)
            .says("List entries, newest first")
            .query::<Listing>()
            .query::<Selection>()
            .gives::<Vec<DlqEntry>>(200),
        Route::new("GET /v1/dlq/groups", DlqRead, groups)
            .says("Count pending entries by template, step and error, largest first")
            .query::<Selection>()
            .gives::<Vec<DlqGroup>>(200),
        Route::new("GET /v1/dlq/task/{task}", DlqRead, of_task)
            .says("Read a task's latest entry")
            .gives::<DlqEntry>(200),
        Route::new("PATCH /v1/dlq/entry/{entry}", DlqUpdate, update)
            .says("Record what an investigation found; the task stays as it is")
            .guarded()
            .may_refuse(&[409])
            .takes::<DlqFinding>()
            .gives::<DlqUpdated>(200),
        Route::new("GET /v1/dlq/stats", Permission::DlqStats, stats)
            .says("Count entries by reason")
            .gives::<Vec<DlqStats>>(200),
        Route::new("GET /v1/dlq/investigation-queue", DlqRead, investigations)
            .says("List pending entries, most urgent first")
            .query::<Limit>()
            .gives::<Vec<DlqQueueItem>>(200),
        Route::new("GET /v1/dlq/staleness", DlqRead, staleness)
            .says("List tasks in flight, nearest to stale first")
            .query::<Limit>()
            .gives::<Vec<Staleness>>(200),
        Route::new("POST /v1/tasks/{task}/dlq", DlqUpdate, enter)
            .says("Enter a task in the dead-letter queue")
            .may_refuse(&[409])
            .takes::<Justification>()
            .gives::<DlqEntry>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    #[schemars(with = "Option<Reason>")]
    dlq_reason: Option<String>,
    namespace: Option<String>,
    /// The template's name.
    name: Option<String>,
}

impl Selection {
    fn read(self) -> Reply<EntryFilter> {
        let reason = word("dlq_reason", self.dlq_reason)?;
        Ok(EntryFilter { reason, namespace: self.namespace, name: self.name, ..EntryFilter::default() })
    }
}

#[derive(Deserialize, JsonSchema)]
struct Listing {
    #[schemars(with = "Option<Resolution>")]
    resolution_status: Option<String>,
    /// A failed step that holds the task up now.
    step: Option<String>,
    /// That of such a step.
    error_type: Option<String>,
    /// 50, if left out.
    #[schemars(range(min = 1, max = 1000))]
    limit: Option<u32>,
    offset: Option<u32>,
}

async fn list(Scoped(engine): Scoped, Query(query): Query<Listing>, Query(selection): Query<Selection>) -> Reply {
    let filter = EntryFilter {
        resolution: word("resolution_status", query.resolution_status)?,
        failure: FailureFilter { step: query.step, error_type: query.error_type },
        ..selection.read()?
    };
    let entries =
        engine.dlq_entries(&filter, number("limit", query.limit, 50, 1..=1000)?, query.offset.unwrap_or(0)).await?;
    Ok(json(Vec::from_iter(entries.into_iter().map(DlqEntry::from))))
}

async fn groups(Scoped(engine): Scoped, Query(selection): Query<Selection>) -> Reply {
    Ok(json(engine.dlq_groups(&selection.read()?).await?))
}

async fn of_task(Scoped(engine): Scoped, TaskPath(id): TaskPath) -> Reply {
    let none =
        || ApiError::not_found(format!("task {id} has no entry in the dead-letter queue; see `stepwell dlq list`"));
    Ok(json(DlqEntry::from(engine.dlq_entry(id).await?.ok_or_else(none)?)))
}

/// Whatever is left out stays as it is.
#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `resolution_status`, `resolution_notes`, `resolved_by` or `metadata`")]
struct DlqFinding {
    #[schemars(with = "Option<Pascal<Resolution>>")]
    resolution_status: Option<String>,
    resolution_notes: Option<String>,
    resolved_by: Option<String>,
    #[schemars(with = "Option<serde_json::Map<String, serde_json::Value>>")]
    metadata: Option<Json>,
}

#[derive(Serialize, JsonSchema)]
struct DlqUpdated {
    success: bool,
    message: &'static str,
    dlq_entry_uuid: Uuid,
}

async fn update(Scoped(engine): Scoped, caller: Caller, Path(entry): Path<String>, request: Request) -> Reply {
    let entry = entry.parse().map_err(|_| extract::invalid_uuid(&entry))?;
    let given: DlqFinding = extract::small_json(request).await?;
    let resolution = word("resolution_status", given.resolution_status)?;
    let authenticated_as = caller.name.as_deref().map(String::from);
    let closer = authenticated_as.clone().filter(|_| resolution.is_some_and(|status| status != Resolution::Pending));
    let (notes, resolved_by) = (given.resolution_notes, given.resolved_by.or(closer));
    engine
        .record_finding(entry, &Finding { resolution, notes, resolved_by, metadata: given.metadata, authenticated_as })
        .await?;
    Ok(json(DlqUpdated { success: true, message: "the entry is updated", dlq_entry_uuid: entry }))
}

async fn enter(Scoped(engine): Scoped, caller: Caller, TaskPath(id): TaskPath, request: Request) -> Reply {
    let by = extract::small_json::<Justification>(request).await?.operator(&caller);
    Ok(json(DlqEntry::from(engine.send_to_dlq(id, &by).await?)))
}

async fn stats(Scoped(engine): Scoped) -> Reply {
    Ok(json(Vec::from_iter(engine.dlq_stats().await?.into_iter().map(DlqStats::from))))
}

#[derive(Deserialize, JsonSchema)]
struct Limit {
    /// 100, if left out.
    #[schemars(range(min = 1, max = 1000))]
    limit: Option<u32>,
}

async fn investigations(Scoped(engine): Scoped, Query(query): Query<Limit>) -> Reply {
    let pending = engine.investigations(number("limit", query.limit, 100, 1..=1000)?).await?;
    Ok(json(Vec::from_iter(pending.into_iter().map(DlqQueueItem::from))))
}

async fn staleness(Scoped(engine): Scoped, Query(query): Query<Limit>) -> Reply {
    Ok(json(engine.staleness(number("limit", query.limit, 100, 1..=1000)?).await?))
}
