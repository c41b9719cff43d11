//! Fires what comes due: backoffs, waits, deadlines, rates, and what tasks tell each other.

use std::time::Duration;

use stepwell_model::id::TaskId;
use stepwell_model::task::Command;
use stepwell_store::StoreError;

use crate::outage::Outage;
use crate::reporter::LONGEST_TIMER_PAUSE;
use crate::scheduler::{Committer, MAX_ROWS_PER_TASK};

const TIMERS_PER_PASS: u32 = 500;

/// Lets those of a busy node gather, and spares a task that another commit holds.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);

/// Ample for a commit of its own to lock its task.
const LOCKING_TIME: Duration = Duration::from_millis(50);

/// For a task whose timers cannot be fired.
const POSTPONE_BY: Duration = Duration::from_secs(10);

pub(crate) async fn run(committer: Committer) {
    let mut outage = Outage::of("timers");
    loop {
        let pause = outage.note(pass(&committer).await).flatten().unwrap_or(LONGEST_TIMER_PAUSE);
        let rest = tokio::time::timeout(pause.min(LONGEST_TIMER_PAUSE), committer.reporter.timer_set.notified());
        _ = tokio::join!(tokio::time::sleep(SHORTEST_PAUSE), rest);
    }
}

/// Returns the time until the next is due.
async fn pass(committer: &Committer) -> Result<Option<Duration>, StoreError> {
    let released = committer.store.release_held(TIMERS_PER_PASS).await?;
    if released.resumed > 0 {
        committer.scheduler.notify();
    }
    if released.has_due_timers {
        match committer.store.fire_timers(committer.node(), TIMERS_PER_PASS, MAX_ROWS_PER_TASK).await {
            Ok(committed) => committer.announce(&committed),
            Err(StoreError::TooLarge(task)) => {
                // While that holds its lock, passes leave it out.
                let firing = tokio::spawn(fire_alone(committer.clone(), task));
                _ = tokio::time::timeout(LOCKING_TIME, firing).await;
            }
            Err(error) if !error.may_spare_a_part() => return Err(error),
            Err(_) => fire_one_by_one(committer).await?,
        }
    }
    Ok(released.next_in)
}

/// So that one task cannot keep the timers of all others from firing.
async fn fire_one_by_one(committer: &Committer) -> Result<(), StoreError> {
    for task in committer.store.tasks_with_due_timers(TIMERS_PER_PASS).await? {
        fire_alone(committer.clone(), task).await?;
    }
    Ok(())
}

async fn fire_alone(committer: Committer, task: TaskId) -> Result<(), StoreError> {
    let Err(error) = committer.commit(&[Command::FireTimers(task)]).await else { return Ok(()) };
    tracing::warn!(task_uuid = %task, "a task's timers cannot be fired, and will be tried again: {error}");
    committer.store.postpone_timers(task, POSTPONE_BY).await
}
