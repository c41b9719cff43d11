//! The state machine of a task. [`apply`] decides every change of a task's or a step's state, and touches nothing.
//!
//! It works on a [`Task`]: the task's own row, and as many of its steps as have been loaded. When it needs another it says
//! so, and is called again. So an event costs in proportion to what it changes, however large its task.
//!
//! Each kind of transition has a file. [`plan`] puts the changes of many tasks together for one commit.

mod actions;
mod ahead;
mod batches;
mod changes;
mod children;
mod commit;
mod containers;
mod creation;
mod durable;
mod ending;
mod etag;
mod event;
mod finally;
mod policy;
mod preparation;
mod readiness;
mod record;
mod request;
mod rerun;
mod runs;
mod signals;
#[cfg(test)]
mod tests;
mod transition;
mod undo;
mod undo_rounds;
mod view;
mod waits;

pub use ahead::Lookahead;
pub use changes::{Actor, AuditRow, Changes, Effect, Entry, EntryKey, NewWorker, StepChange};
pub use children::{MAX_DEPTH, child_key};
pub use commit::{Assumptions, Command, Missing, Plan, TaskWrite, Views, plan};
pub use creation::NewTask;
pub use event::{Event, Refusal, Rejected, RunReport, Timer, TimerKind};
pub use policy::{Binding, Due, Limiter, Policy, WaitKind};
pub use request::{TaskRequest, TaskSubmission, TemplateName};
pub(crate) use request::{check_time, label};
pub use rerun::{Rerun, RerunRefusal, RerunRequest, RerunRow, RerunStep, Reruns};
pub use view::{Batch, Body, Closing, CommitTime, Head, Instance, Mailbox, Status, Task, TaskInfo, Undoing};

use crate::record::Stamp;
use transition::Transition;

/// Adds to `changes` what `event` does to `task`, as the events before it in `changes` have left the task. `now` is the
/// database's time as far as the node knows it, and that node.
///
/// A [`Rejected::Refused`] event adds nothing. After [`Rejected::Missing`], `changes` must be thrown away.
pub fn apply(task: &Task, event: &Event, now: Stamp, changes: &mut Changes) -> Result<(), Rejected> {
    let mut transition = Transition::new(task, now, changes);
    match event {
        Event::Created => transition.create(),
        Event::Claimed(step) => transition.claim(*step),
        Event::RunEnded(report) => transition.end_run(report, false),
        Event::RanAhead(report) => transition.end_run_ahead(report),
        Event::Appended(claim, append) => transition.append(*claim, append),
        Event::Timer(timer) => transition.fire(*timer),
        Event::Signal { step, payload, by } => transition.signal(*step, payload, by),
        Event::Mail { name, payload, by } => transition.deliver_or_keep(name, payload, by),
        Event::Act { step, action, branching, by } => transition.act(*step, action, branching, by),
        Event::End { ending, undo, by } => transition.end_by_operator(*ending, *undo, by),
        Event::Replaced => transition.replace(),
        Event::Expect { step, etag } => return transition.expect(*step, etag),
        Event::Rewound(rerun) => return transition.rewind(rerun),
        Event::Restarted(rerun) => transition.restart(rerun),
    }?;
    transition.conclude()
}
