//! What a template can declare about conditions, loops and groups.
//!
//! Steps are stored flat, each after the one that contains it. A step with `for_each` or `repeat` is stored as two: the
//! loop, and its body, which is named `NAME.*`. A group's steps are named `GROUP.NAME`.

use serde::{Deserialize, Serialize};

use super::{Step, StepKind, Wait};
use crate::expression::{Expression, Interpolated};
use crate::id::Position;
use crate::words::word_enum;

/// In a name, it stands for an item's index or a round's number.
pub(crate) const ANY_INSTANCE: char = '*';

word_enum! {
    #[derive(Default)]
    pub enum OnError {
        /// As the template's `on_failure` says.
        #[default]
        Fail = "fail",
        Continue = "continue",
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Control {
    /// The group or the loop that it is directly in.
    pub parent: Option<Position>,
    /// It is in a loop, or undoes a step that is. So it never runs itself, but has instances.
    pub is_repeated: bool,
    pub is_in_finally: bool,
    pub when: Option<Expression>,
    pub with: Option<Interpolated>,
    pub on_error: OnError,
    pub for_each: Option<ForEach>,
    pub repeat: Option<Repeat>,
    pub value: Option<Interpolated>,
    pub http: Option<Interpolated>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ForEach {
    pub list: Expression,
    pub parallelism: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Repeat {
    pub until: Expression,
    pub every_seconds: Option<u64>,
    pub max: u32,
}

impl Repeat {
    pub const DEFAULT_MAX: u32 = 1000;
}

impl Control {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

impl Step {
    /// All but a loop's `until`, which is asked later and of other variables.
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        let Control { when, with, for_each, value, http, .. } = &*self.control;
        let of_wait = match &self.wait {
            Some(Wait::Signal { name_from: own, .. } | Wait::Task { context: own, .. }) => own.as_ref(),
            _ => None,
        };
        let filled = [with.as_ref(), value.as_ref(), http.as_ref(), of_wait].into_iter().flatten();
        when.iter().chain(for_each.as_ref().map(|own| &own.list)).chain(filled.flat_map(Interpolated::expressions))
    }

    /// Whether a run of its own must evaluate something before it can wait or open. Any other step asks its `when` as it begins.
    pub fn needs_preparation(&self) -> bool {
        let waits = matches!(self.kind, StepKind::Signal | StepKind::Sleep | StepKind::Group);
        self.kind.is_loop()
            || self.control.when.is_some() && (waits || !self.flow_limits.is_empty() || self.worker.is_some())
            || self.has_mailbox()
    }

    /// Whether its signal is kept under its name, as no one row is known to be waiting for it.
    pub fn has_mailbox(&self) -> bool {
        matches!(&self.wait, Some(Wait::Signal { name_from, .. }) if name_from.is_some() || self.control.is_repeated)
    }

    /// Whether it is a `batch_worker` step, or is run as one to undo each instance of another.
    pub fn is_batch(&self) -> bool {
        self.kind == StepKind::BatchWorker || self.undoes.is_some() && self.control.is_repeated
    }

    /// Whether rows that are added later run in its place.
    pub fn has_workers(&self) -> bool {
        self.kind == StepKind::BatchWorker || self.control.is_repeated
    }
}
