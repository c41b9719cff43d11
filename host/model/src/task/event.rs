//! What can happen to a task, and why it may be turned down.

use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;

use super::{NewTask, Rerun, WaitKind};
use crate::action::{Action, Operator};
use crate::branching::Branching;
use crate::component::Digest;
use crate::durable::{Append, Awaited};
use crate::event::{self, DeliveryMode};
use crate::flow::Preparation;
use crate::id::Position;
use crate::json::Json;
use crate::run::{Attempt, Claim, LogLine, RunEnd, Usage, Verdict};
use crate::state::{Ending, StepState, TaskState};
use crate::template::Step;
use crate::words::word_enum;

#[derive(Debug, Clone)]
pub enum Event {
    Created,
    /// By the node that applies it.
    Claimed(Position),
    RunEnded(Arc<RunReport>),
    /// A claim and the end of its run at once. See [`super::Lookahead`].
    RanAhead(Arc<RunReport>),
    Appended(Claim, Arc<Append>),
    Timer(Timer),
    Signal {
        step: Position,
        payload: Json,
        by: Arc<Operator>,
    },
    /// A signal for whichever step waits under its name, now or next.
    Mail {
        name: String,
        payload: Json,
        by: Arc<Operator>,
    },
    /// `branching` is what [`Action::branching`] gave.
    Act {
        step: Position,
        action: Action,
        branching: Arc<Branching>,
        by: Arc<Operator>,
    },
    /// With `undo`, what the task has done is undone first.
    End {
        ending: Ending,
        undo: bool,
        by: Arc<Operator>,
    },
    /// Its schedule has started another task in its place.
    Replaced,
    /// Unless the task, or this step of it, has this tag, the later events of the commit are refused too.
    Expect {
        step: Option<Position>,
        etag: String,
    },
    Rewound(Arc<Rerun>),
    /// For [`Rerun::blank`], or in place of [`Self::Created`].
    Restarted(Arc<Rerun>),
}

/// An event that is stored until it is due. One that is due at once is how a commit tells another task of something
/// without taking that task's lock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timer {
    /// `None` for the task itself.
    pub step: Option<Position>,
    pub kind: TimerKind,
}

word_enum! {
    #[derive(PartialOrd, Ord)]
    /// Those of a task that are due together fire in this order.
    pub enum TimerKind {
        Deadline = "deadline",
        /// From a parent that is being undone.
        Undo = "undo",
        /// From a parent that waits for the task no longer.
        Cancel = "cancel",
        /// From a child that has a result.
        ChildCompleted = "child_completed",
        /// From a child that will never have one.
        ChildStopped = "child_stopped",
        /// A backoff has passed.
        Retry = "retry",
        /// A start time, the end of a sleep, or a signal's timeout.
        Elapsed = "elapsed",
        /// From a limiter.
        Admitted = "admitted",
    }
}

/// How a run ended, with all that is stored of it.
#[derive(Debug, Clone)]
pub struct RunReport {
    pub claim: Claim,
    pub end: RunEnd,
    /// Uniform in 0..1, to spread retries.
    pub jitter: f64,
    /// What a success does beyond letting its dependents go.
    pub branching: Branching,
    /// With [`RunEnd::Suspended`]: a task to create in the same commit, and to wait for.
    pub child: Option<Arc<NewTask>>,
    /// With [`RunEnd::Suspended`] too. Nothing else of such a run is stored.
    pub preparation: Option<Preparation>,
    /// With [`RunEnd::Suspended`] too, from a durable step.
    pub awaited: Option<Awaited>,
    /// What it had yet to append when it ended.
    pub append: Option<Arc<Append>>,
    pub usage: Option<Usage>,
    pub logs: Vec<LogLine>,
    /// Set if an operator's build ran in place of the template's.
    pub component: Option<Digest>,
    /// The name of the worker that ran it.
    pub worker: Option<String>,
    pub recording: Option<Json>,
    /// All but the fast ones are written with it.
    pub events: Vec<(DeliveryMode, event::Event)>,
    /// Those that broke a rule, and were left out.
    pub refused_events: u32,
    /// When it ran, by the database's clock, if steps run ahead in its commit. Otherwise the commit's time stands for its end.
    pub during: Option<Range<Timestamp>>,
}

impl RunReport {
    /// With nothing but its end.
    pub fn new(claim: Claim, end: RunEnd, jitter: f64) -> Self {
        Self {
            claim,
            end,
            jitter,
            branching: Branching::default(),
            child: None,
            preparation: None,
            awaited: None,
            append: None,
            usage: None,
            logs: Vec::new(),
            component: None,
            worker: None,
            recording: None,
            events: Vec::new(),
            refused_events: 0,
            during: None,
        }
    }

    pub fn prepared(claim: Claim, preparation: Preparation) -> Self {
        Self { preparation: Some(preparation), ..Self::new(claim, RunEnd::Suspended, 0.0) }
    }

    pub fn is_passed_over(&self) -> bool {
        self.preparation == Some(Preparation::PassOver)
    }

    /// What [`super::apply`] will make of it, which an executor must know to choose the run's events. `losses` matters
    /// only to a run that was lost.
    pub fn verdict(&self, step: &Step, losses: u32) -> Verdict {
        let at_most_once = step.is_at_most_once();
        self.end.verdict(
            Attempt { number: self.claim.attempt, losses, retry: step.retry_policy(), at_most_once },
            self.jitter,
        )
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Rejected {
    /// Load these steps, and try again.
    Missing(Range<Position>),
    Refused(Refusal),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Refusal {
    NoSuchTask,
    NoSuchStep,
    /// The step is no longer that run's, so nothing of the run is written.
    ClaimLost,
    TaskEnded(TaskState),
    /// The steps after the one that was acted on would start while the task still waits for this.
    NotStarted(WaitKind),
    /// Only an undo can be reset now, or start a child.
    Undoing,
    /// Its `finally` has begun. Only those steps can be repaired now, and only a forced cancel ends the task.
    Closing,
    /// A group or a loop is repaired through its steps.
    HasOpenSteps,
    /// It has failed, and its task has gone on.
    FailureHandled,
    WrongState(StepState),
    /// With the reason, for the user.
    TooManySteps(String),
    /// See [`Event::Expect`].
    Changed,
    SignalRepeated,
    /// Another step has taken the signal that a durable one had seen.
    SignalTaken,
    /// Its step has timed out, or has ended some other way.
    SignalTooLate,
    /// Of a new task: a stored one has the same identity.
    Duplicate,
    /// Of a new task: a template has been registered since its revision was chosen, so choose again. This is what lets
    /// nodes cache names without ever starting a task on a replaced revision.
    Outdated,
}

impl From<Refusal> for Rejected {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// For a list of many tasks. An action on one knows more, and says it better.
impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::TaskEnded(state) => return write!(f, "the task has already ended as `{state}`"),
            Self::WrongState(state) => return write!(f, "the step is `{state}` now"),
            Self::NotStarted(kind) => return write!(f, "the task waits for {}", crate::wait_status::describe(*kind)),
            Self::TooManySteps(why) => why,
            Self::NoSuchTask => "the task has been deleted",
            Self::NoSuchStep => "the task has no such step",
            Self::ClaimLost | Self::Changed | Self::Outdated | Self::SignalTaken => "the task has changed meanwhile",
            Self::Undoing => "the task is being undone",
            Self::Closing => "the task is running its `finally`",
            Self::HasOpenSteps => "the step waits for its own steps",
            Self::FailureHandled => "the task has gone on without the step",
            Self::SignalRepeated => "the signal was sent already",
            Self::SignalTooLate => "no step can wait for the signal any longer",
            Self::Duplicate => "another task has the same identity",
        })
    }
}
