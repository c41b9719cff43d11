use std::ops::RangeInclusive;

use jiff::Timestamp;
use stepwell_model::action::Operator;
use stepwell_model::schedule::ScheduleRecord;
use stepwell_model::task::{TaskRequest, TemplateName};
use stepwell_model::text::excerpt;
use stepwell_store::{Fired, Firing};

use super::{Node, Task};
use crate::error::changed;
use crate::{Engine, EngineError};

const MAX_BACKFILL: usize = 10_000;

#[derive(Debug, serde::Serialize, schemars::JsonSchema)]
pub struct Backfill {
    /// Of the schedule, in the period.
    times: usize,
    first: Option<Timestamp>,
    last: Option<Timestamp>,
    started: usize,
    /// Those that had a task already.
    existed: usize,
}

/// A schedule is named by its namespace, its template and its own name.
impl Engine {
    pub async fn schedules(&self) -> Result<Vec<ScheduleRecord>, EngineError> {
        let mut schedules = self.node.store.schedules().await?;
        schedules.retain(|own| self.scope.allows(&own.namespace));
        Ok(schedules)
    }

    async fn schedule(&self, path: &[String; 3]) -> Result<ScheduleRecord, EngineError> {
        self.check_scope(Some(&path[0]))?;
        // PostgreSQL would refuse such a name rather than not find it.
        let found = if path.concat().contains('\0') { None } else { self.node.store.schedule(path).await? };
        found.ok_or_else(|| {
            EngineError::NotFound(format!(
                "there is no schedule `{}`; see `stepwell schedule list`",
                excerpt(&path.join("/"))
            ))
        })
    }

    pub async fn pause_schedule(&self, path: &[String; 3], is_paused: bool) -> Result<ScheduleRecord, EngineError> {
        self.node.store.pause_schedule(&self.schedule(path).await?, is_paused).await?;
        self.schedule(path).await
    }

    /// Starts its task for each of its times in `period` that has none, whatever its `overlap`. With no `by` it only counts.
    pub async fn backfill(
        &self,
        path: &[String; 3],
        period: RangeInclusive<Timestamp>,
        max_times: u32,
        by: Option<&Operator>,
    ) -> Result<Backfill, EngineError> {
        by.map_or(Ok(()), Operator::check).map_err(EngineError::Invalid)?;
        let (own, (from, to)) = (self.schedule(path).await?, period.into_inner());
        if from > to.min(own.now) {
            return Err(EngineError::Invalid("`from` must be in the past, and no later than `to`".into()));
        }
        let schedule = own.schedule.clone();
        let list = move || Vec::from_iter(schedule.times_between(from, to.min(own.now)).take(MAX_BACKFILL + 1));
        let times = self.node.checker.run(list).await?;
        if times.len() > MAX_BACKFILL {
            return Err(EngineError::Invalid(format!(
                "the period has more than {MAX_BACKFILL} times; backfill it in parts"
            )));
        }
        let mut backfill = Backfill {
            times: times.len(),
            first: times.first().copied(),
            last: times.last().copied(),
            started: 0,
            existed: 0,
        };
        let Some(by) = by else { return Ok(backfill) };
        if times.len() > max_times as usize {
            let count = times.len();
            return Err(EngineError::Conflict(format!(
                "this would start up to {count} tasks, which is more than {max_times}; to go on, give `max_times: {count}`"
            )));
        }

        let name = TemplateName { namespace: own.namespace, name: own.template, version: None };
        let request = |&time: &Timestamp| {
            (name.clone(), TaskRequest { initiator: by.name.clone(), ..own.schedule.request_for(time) })
        };
        for outcome in self.node.submitter.submit_all(&Vec::from_iter(times.iter().map(request))).await {
            match outcome {
                Ok(_) => backfill.started += 1,
                Err(EngineError::Duplicate { .. }) => backfill.existed += 1,
                // Asking again starts only those that are missing.
                Err(error) => return Err(error),
            }
        }
        Ok(backfill)
    }

    /// Starts its task now, even if it is paused, but under its `overlap`.
    pub async fn trigger_schedule(&self, path: &[String; 3], by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        loop {
            let own = self.schedule(path).await?;
            if self.etag.as_deref().is_some_and(|etag| etag != own.etag()) {
                return Err(changed("the schedule's last task"));
            }
            let Node { store, committer, executor, .. } = &*self.node;
            let mut task = executor
                .factory
                .scheduled(&own, own.now, store.revision(own.revision).await?, store.catalog().await?)
                .await?;
            task.request.initiator.clone_from(&by.name);
            let id = task.id;
            let firing = Firing { schedule: own, is_due: false, task: Some(task.into()) };
            let (fired, committed) = Box::pin(store.fire_schedules(committer.node(), &[firing])).await?;
            committer.announce(&committed);
            match fired[..] {
                [Fired::Started] => return self.read(id).await,
                [Fired::Overlapped] => {
                    return Err(EngineError::Conflict(
                        "its last task has not ended, and its `overlap` is `skip`; wait for that task, or end it"
                            .into(),
                    ));
                }
                _ => {}
            }
        }
    }
}
