//! Starts the tasks of schedules, many in one commit. Every node tries, and the database lets one succeed.

use std::time::Duration;

use stepwell_model::id::CatalogVersion;
use stepwell_model::schedule::ScheduleRecord;
use stepwell_store::{Fired, Firing, StoreError};

use crate::EngineError;
use crate::factory::TaskFactory;
use crate::outage::Outage;
use crate::scheduler::Committer;

/// How soon a new schedule is noticed.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// After a pass in which other nodes were first with every one.
const CONTENDED_PAUSE: Duration = Duration::from_millis(10);

const PER_COMMIT: u32 = 250;

pub(crate) async fn run(committer: Committer, factory: TaskFactory) {
    let mut outage = Outage::of("schedules");
    loop {
        let pause = outage.note(pass(&committer, &factory).await).flatten().unwrap_or(LONGEST_PAUSE);
        tokio::time::sleep(pause.min(LONGEST_PAUSE)).await;
    }
}

/// Returns the time until the next is due.
async fn pass(committer: &Committer, factory: &TaskFactory) -> Result<Option<Duration>, EngineError> {
    let (due, next_in) = committer.store.due_schedules(PER_COMMIT).await?;
    if due.is_empty() {
        return Ok(next_in);
    }
    let catalog = committer.store.catalog().await?;
    // One that fails must not keep the others from firing.
    let mut failure = None;
    let mut firings = Vec::new();
    for schedule in due {
        firings.extend(prepare(committer, factory, schedule, catalog).await.map_err(|error| failure = Some(error)));
    }
    let mut has_fired = false;
    let mut groups = vec![&firings[..]];
    while let Some(group) = groups.pop() {
        match fire(committer, group).await {
            Ok(any) => has_fired |= any,
            Err(error) if group.len() > 1 && error.may_spare_a_part() => {
                groups.extend(group.chunks(group.len().div_ceil(2)))
            }
            Err(error) => failure = Some(error.into()),
        }
    }
    match failure {
        _ if has_fired => Ok(Some(Duration::ZERO)),
        Some(error) => Err(error),
        None => Ok(Some(CONTENDED_PAUSE)),
    }
}

async fn prepare(
    committer: &Committer,
    factory: &TaskFactory,
    own: ScheduleRecord,
    catalog: CatalogVersion,
) -> Result<Firing, EngineError> {
    let task = match own.next_at.and_then(|due| own.schedule.time_to_fire(due, own.now)) {
        Some(time) => {
            Some(factory.scheduled(&own, time, committer.store.revision(own.revision).await?, catalog).await?.into())
        }
        None => None,
    };
    Ok(Firing { schedule: own, is_due: true, task })
}

/// Returns whether any schedule has moved on.
async fn fire(committer: &Committer, firings: &[Firing]) -> Result<bool, StoreError> {
    let (fired, committed) = committer.store.fire_schedules(committer.node(), firings).await?;
    committer.announce(&committed);
    for (Firing { schedule: own, task, .. }, fired) in firings.iter().zip(&fired) {
        let name = || format!("{}/{}/{}", own.namespace, own.template, own.schedule.name);
        let result = match (fired, task) {
            (Fired::Started, _) => "started",
            (Fired::Overlapped, _) => {
                tracing::info!("the schedule `{}` skips a time, as its last task has not ended", name());
                "overlapped"
            }
            (Fired::Passed, None) => {
                tracing::warn!("the schedule `{}` skips a time, as it is later than its `catch_up` allows", name());
                "too_late"
            }
            (Fired::Passed | Fired::Outdated, _) => continue,
        };
        committer.reporter.telemetry.schedule_came(&own.namespace, &own.template, result);
    }
    Ok(fired.iter().any(|fired| *fired != Fired::Outdated))
}
