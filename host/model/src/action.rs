//! What an operator can do to a step.

use crate::branching::{Branching, Next};
use crate::component::{Component, Digest};
use crate::id::Position;
use crate::json::Json;
use crate::limits::Limits;
use crate::record::StepRecord;
use crate::revision::Revision;
use crate::run::Success;
use crate::state::StepState;
use crate::template::{Step, StepKind};
use crate::text::check_label;

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    /// Gives a failed step all its attempts again.
    Reset {
        keep_checkpoint: bool,
        keep_journal: bool,
        build: Option<Override>,
    },
    /// Lets its dependents go on with no result of it.
    Resolve,
    Complete {
        result: Json,
        metadata: Option<Json>,
    },
}

/// From now on, the task's steps that the template binds to one component run on another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Override {
    pub replaced: Digest,
    pub component: Digest,
}

impl Override {
    /// `steps` are all of the task's. The build must have the handler of each that it may still run.
    pub fn of(step: &Step, build: &Component, revision: &Revision, steps: &[StepRecord]) -> Result<Self, String> {
        if !step.kind.has_handler() {
            return Err(format!("a step of type `{}` runs no component; reset it without one", step.kind));
        }
        if let Some(queue) = &step.worker {
            return Err(format!(
                "the workers of `{queue}` run this step; deploy those, and reset it without a component"
            ));
        }
        let may_run = |record: &&StepRecord| match record.state {
            StepState::Skipped => {
                let Step { undoes, control, .. } = revision.step(record.declared());
                undoes.is_some() || control.is_repeated || control.is_in_finally
            }
            _ => !record.is_done(),
        };
        let waiting = steps.iter().filter(may_run).map(|record| revision.step(record.declared()));
        for Step { name, handler, publishes_events, .. } in waiting.filter(|other| other.component == step.component) {
            let has_handler = build.handler(&handler.callable).is_some_and(|info| info.has_method(&handler.method));
            let mut publishers = publishes_events.iter().filter_map(|event| event.publisher.as_ref());
            let lacked = if has_handler {
                publishers.find(|publisher| build.handler(publisher).is_none())
            } else {
                Some(&handler.callable)
            };
            if let Some(callable) = lacked {
                return Err(format!(
                    "step `{name}` calls `{callable}`, which that component lacks; give a build of the same project"
                ));
            }
        }
        Ok(Self { replaced: step.component, component: build.digest })
    }
}

/// Who acted, and why.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct Operator {
    pub name: String,
    pub reason: String,
    /// The key or token that the request came with, as `name` is only what the caller says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub authenticated_as: Option<String>,
}

impl std::fmt::Display for Operator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.name, self.justification())
    }
}

impl Operator {
    /// The reason, and the credential if that goes by another name.
    pub fn justification(&self) -> String {
        let credential = self.authenticated_as.as_ref().filter(|own| **own != self.name);
        credential.map_or_else(|| self.reason.clone(), |own| format!("{} (as {own})", self.reason))
    }

    pub fn check(&self) -> Result<(), String> {
        if self.name.trim().is_empty() || self.reason.trim().is_empty() {
            return Err("say who acts, and give a `reason`; both go into the audit".into());
        }
        check_label(&self.name, 500).map_err(|why| format!("the name of who acts {why}"))?;
        (self.reason.len() <= 10_000).then_some(()).ok_or_else(|| "`reason` is longer than 10,000 bytes".into())
    }
}

impl Action {
    pub fn refusal(&self, step: &str, state: StepState) -> String {
        match self {
            Self::Reset { .. } => format!("step `{step}` is `{state}`; only a step in `error` can be reset"),
            _ => format!("step `{step}` has already ended as `{state}`"),
        }
    }

    /// A result that an operator gives is held to all that a handler's is.
    pub fn branching(&self, revision: &Revision, declared: Position, limits: &Limits) -> Result<Branching, String> {
        match (self, revision.step(declared).kind) {
            (Self::Resolve, kind @ (StepKind::Decision | StepKind::Batchable)) => Err(format!(
                "a step of type `{kind}` cannot be resolved, as the steps after it need its answer; \
                 reset it, or complete it with a route or a plan"
            )),
            (Self::Reset { .. } | Self::Resolve, _) => Ok(Branching::default()),
            (Self::Complete { result, metadata }, _) => {
                if metadata.as_ref().is_some_and(|metadata| !metadata.is_object()) {
                    return Err("the result's `metadata` must be a JSON object".into());
                }
                limits.check_result(Some(result), metadata.as_ref()).map_err(|over| over.to_string())?;
                let success = Success { result: result.clone(), metadata: None, next: Next::Dependents };
                revision.accept(declared, &success, limits)
            }
        }
    }
}
