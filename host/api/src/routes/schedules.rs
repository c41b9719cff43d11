use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stepwell_engine::Backfill;
use stepwell_model::id::TaskId;
use stepwell_model::permission::Permission::{SchedulesRead, SchedulesWrite};
use stepwell_model::schedule::{Overlap, ScheduleRecord, USUAL_MAX_BACKFILL};
use stepwell_model::state::TaskState;

use super::tasks::Attribution;
use super::{Route, json};
use crate::auth::Caller;
use crate::bodies::TaskBody;
use crate::error::Reply;
use crate::extract::{self, Path, Query, Scoped};

const TIMES_SHOWN: usize = 3;

type Naming = Path<(String, String, String)>;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/schedules", SchedulesRead, list)
            .says("List the schedules, with their next times")
            .gives::<Vec<ScheduleBody>>(200),
        Route::new("POST /v1/schedules/{namespace}/{name}/{schedule}/pause", SchedulesWrite, async |engine, path| {
            pause(engine, path, true).await
        })
        .says("Pause a schedule")
        .gives::<ScheduleBody>(200),
        Route::new("POST /v1/schedules/{namespace}/{name}/{schedule}/resume", SchedulesWrite, async |engine, path| {
            pause(engine, path, false).await
        })
        .says("Resume a schedule, from its next time")
        .gives::<ScheduleBody>(200),
        Route::new("POST /v1/schedules/{namespace}/{name}/{schedule}/trigger", SchedulesWrite, trigger)
            .says("Start a schedule's task now")
            .guarded()
            .may_refuse(&[409])
            .query::<Attribution>()
            .gives::<TaskBody<'_>>(201),
        Route::new("POST /v1/schedules/{namespace}/{name}/{schedule}/backfill", SchedulesWrite, backfill)
            .says("Start a schedule's task for each of its times in a period that has none")
            .may_refuse(&[409])
            .takes::<BackfillRequest>()
            .gives::<Backfill>(200),
    ]
}

#[derive(Serialize, JsonSchema)]
struct ScheduleBody {
    namespace: String,
    template: String,
    name: String,
    cron: String,
    timezone: String,
    overlap: Overlap,
    catch_up_seconds: u64,
    is_paused: bool,
    /// Empty while it is paused.
    next_times: Vec<Timestamp>,
    last_task_uuid: Option<TaskId>,
    /// Null too once that task is deleted.
    last_task_status: Option<TaskState>,
    /// For `If-Match`.
    etag: String,
}

impl From<ScheduleRecord> for ScheduleBody {
    fn from(record: ScheduleRecord) -> Self {
        let etag = record.etag();
        let ScheduleRecord { namespace, template, schedule, is_paused, next_at, last_task, last_state, .. } = record;
        let times = std::iter::successors(next_at.filter(|_| !is_paused), |time| schedule.next_after(*time));
        Self {
            next_times: times.take(TIMES_SHOWN).collect(),
            namespace,
            template,
            name: schedule.name,
            cron: schedule.cron,
            timezone: schedule.timezone,
            overlap: schedule.overlap,
            catch_up_seconds: schedule.catch_up_seconds,
            is_paused,
            last_task_uuid: last_task,
            last_task_status: last_state,
            etag,
        }
    }
}

async fn list(Scoped(engine): Scoped) -> Reply {
    Ok(json(Vec::from_iter(engine.schedules().await?.into_iter().map(ScheduleBody::from))))
}

async fn pause(Scoped(engine): Scoped, Path(path): Naming, is_paused: bool) -> Reply {
    Ok(json(ScheduleBody::from(engine.pause_schedule(&path.into(), is_paused).await?)))
}

async fn trigger(Scoped(engine): Scoped, caller: Caller, Path(path): Naming, Query(who): Query<Attribution>) -> Reply {
    let task = engine.trigger_schedule(&path.into(), &who.operator(&caller)).await?;
    Ok((StatusCode::CREATED, json(TaskBody::new(&task))).into_response())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `from` and `to`")]
struct BackfillRequest {
    from: Timestamp,
    /// It is included, as `from` is. No time later than now is.
    to: Timestamp,
    /// Count the times, and start nothing.
    #[serde(default)]
    dry_run: bool,
    /// More than this are refused. 100, if left out.
    max_times: Option<u32>,
    by: Option<String>,
}

async fn backfill(Scoped(engine): Scoped, caller: Caller, Path(path): Naming, request: Request) -> Reply {
    let BackfillRequest { from, to, dry_run, max_times, by } = extract::small_json(request).await?;
    let by = (!dry_run).then(|| Attribution { reason: None, by }.operator(&caller));
    Ok(json(engine.backfill(&path.into(), from..=to, max_times.unwrap_or(USUAL_MAX_BACKFILL), by.as_ref()).await?))
}
