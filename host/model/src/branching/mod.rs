//! What a step's success does to the rest of its task: which branches are skipped, and which workers are made.

#[cfg(test)]
mod tests;
mod wire;

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::id::Position;
use crate::json::Json;
use crate::limits::Limits;
use crate::revision::Revision;
use crate::run::Success;
use crate::template::{FailureStrategy, StepKind};
use crate::text::{check_label, excerpt, suggest};

/// What a handler says about the steps after its own. None of it has been checked.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Next {
    #[default]
    Dependents,
    Route(Vec<String>),
    Batches(Plan),
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    pub worker_template: Option<String>,
    pub cursors: Vec<Cursor>,
}

/// The share of a batch that one worker takes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Cursor {
    pub batch_id: String,
    pub start_cursor: Json,
    /// Exclusive.
    pub end_cursor: Json,
    #[serde(default)]
    pub batch_size: u64,
}

/// A checked route or plan.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Branching {
    /// As the template has them, and for a route only direct dependents. What follows from them depends on the task's other branches, which `apply` knows.
    pub skipped: Vec<Position>,
    pub batches: Vec<BatchPlan>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct BatchPlan {
    /// Its `batch_worker` step.
    pub position: Position,
    /// Each one's batch id and inputs. There is at least one.
    pub workers: Vec<(String, Json)>,
    /// The limit on the task's steps. Only `apply` can count its other batches.
    pub max_steps: u64,
}

impl Revision {
    pub(crate) fn branching(&self, step: Position, success: &Success, limits: &Limits) -> Result<Branching, String> {
        let kind = self.step(step).kind;
        match (kind, &success.next) {
            (StepKind::Decision, Next::Route(names)) => self.route(step, names),
            (StepKind::Decision, Next::Dependents) => self.route(step, &wire::route(&success.result)?),
            (StepKind::Batchable, Next::Batches(plan)) => self.plan(step, plan, limits),
            (StepKind::Batchable, Next::Dependents) => self.plan(step, &wire::plan(&success.result)?, limits),
            (_, Next::Dependents) => Ok(Branching::default()),
            (_, Next::Route(_)) => Err(wrong_kind("a route", kind, StepKind::Decision)),
            (_, Next::Batches(_)) => Err(wrong_kind("a batch plan", kind, StepKind::Batchable)),
        }
    }

    /// What a batchable step's handler is given. A worker's inputs are stored with it.
    pub fn planner_inputs(&self, step: Position) -> Option<Json> {
        let config = self.step(step).batch_config.as_ref().filter(|_| self.step(step).kind == StepKind::Batchable)?;
        Json::of(&json!({"batch_config": config})).ok()
    }

    /// For a step that has no result, and whose dependents go on.
    pub(crate) fn choosing_nothing(&self, step: Position) -> Branching {
        match self.step(step).kind {
            StepKind::Decision => self.route(step, &[]).unwrap_or_default(),
            StepKind::Batchable => Branching { skipped: self.workers_after(step).collect(), batches: Vec::new() },
            _ => Branching::default(),
        }
    }

    fn workers_after(&self, step: Position) -> impl Iterator<Item = Position> + Clone {
        self.graph.dependents(step).iter().copied().filter(|&at| self.step(at).kind == StepKind::BatchWorker)
    }

    fn route(&self, decision: Position, names: &[String]) -> Result<Branching, String> {
        let dependents = self.graph.dependents(decision).iter().copied();
        let branches: Vec<_> = dependents.filter(|&at| self.step(at).undoes.is_none()).collect();
        let by_name = HashMap::<_, _>::from_iter(branches.iter().map(|&at| (self.local_name(at), at)));
        let find = |name: &String| {
            by_name.get(name.as_str()).copied().ok_or_else(|| {
                let hint = suggest(name, branches.iter().map(|&at| self.local_name(at)));
                format!("the route names `{}`, which does not depend directly on this decision; {hint}", excerpt(name))
            })
        };
        let chosen = names.iter().map(find).collect::<Result<HashSet<_>, _>>()?;
        let is_left = |at: &Position| !chosen.contains(at) && !self.is_convergence(*at);
        Ok(Branching { skipped: branches.iter().copied().filter(is_left).collect(), batches: Vec::new() })
    }

    fn plan(&self, planner: Position, plan: &Plan, limits: &Limits) -> Result<Branching, String> {
        let candidates = self.workers_after(planner);
        let names = candidates.clone().map(|at| self.local_name(at));
        let configured = self.step(planner).batch_config.as_ref().and_then(|config| config.worker_template.as_deref());
        // In a group, the configuration has the worker's whole name.
        let wanted = plan.worker_template.as_deref().or(configured).map(|name| {
            candidates.clone().find(|&at| self.step(at).name == name).map_or(name, |at| self.local_name(at))
        });
        match wanted {
            Some(name) if !names.clone().any(|known| known == name) => {
                let (hint, name) = (suggest(name, names), excerpt(name));
                return Err(format!("the plan's worker template `{name}` is no `batch_worker` of this step; {hint}"));
            }
            None if !plan.cursors.is_empty() => {
                return Err(format!("the plan must name its worker template; {}", suggest("", names)));
            }
            _ => {}
        }
        let (chosen, skipped): (Vec<_>, _) =
            candidates.partition(|&at| wanted.is_none_or(|name| name == self.local_name(at)));
        let batches = chosen.into_iter().map(|at| self.batch(at, &plan.cursors, limits)).collect::<Result<_, _>>()?;
        Ok(Branching { skipped, batches })
    }

    fn batch(&self, position: Position, cursors: &[Cursor], limits: &Limits) -> Result<BatchPlan, String> {
        #[derive(Serialize)]
        struct Inputs<'a> {
            cursor: &'a Cursor,
            batch_metadata: Metadata<'a>,
            is_no_op: bool,
        }
        #[derive(Serialize)]
        struct Metadata<'a> {
            cursor_field: Option<&'a str>,
            failure_strategy: FailureStrategy,
            batch_index: usize,
            total_batches: usize,
        }

        self.check_cursors(position, cursors, limits)?;
        let config = self.step(position).batch_config.clone().unwrap_or_default();
        let worker = |(batch_index, cursor): (usize, &Cursor)| {
            let batch_metadata = Metadata {
                cursor_field: config.cursor_field.as_deref(),
                failure_strategy: config.failure_strategy.unwrap_or_default(),
                batch_index,
                total_batches: cursors.len(),
            };
            let inputs = Json::of(&Inputs { cursor, batch_metadata, is_no_op: cursors.is_empty() });
            Ok((cursor.batch_id.clone(), inputs.map_err(|error| error.to_string())?))
        };
        let no_op = cursors.is_empty().then(Cursor::no_op);
        Ok(BatchPlan {
            position,
            workers: cursors.iter().chain(&no_op).enumerate().map(worker).collect::<Result<_, String>>()?,
            max_steps: limits.task_steps,
        })
    }

    fn check_cursors(&self, worker: Position, cursors: &[Cursor], limits: &Limits) -> Result<(), String> {
        if (self.template.steps.len() - 1 + cursors.len()) as u64 > limits.task_steps {
            return Err(format!(
                "{} workers would take the task past its limit of {} steps; plan larger batches, \
                 or raise `limits.task_steps`",
                cursors.len(),
                limits.task_steps
            ));
        }
        let mut ids = HashSet::new();
        for Cursor { batch_id, start_cursor, end_cursor, .. } in cursors {
            let fault = |why: &str| format!("the batch id {:?} {why}", excerpt(batch_id));
            check_label(batch_id, 200).map_err(|why| fault(&why))?;
            if batch_id.is_empty() {
                return Err(fault("is empty; give each cursor its own, such as `001`"));
            }
            if !ids.insert(batch_id) {
                return Err(fault("is used twice; give each cursor its own"));
            }
            let name = self.step(worker).worker_name(batch_id);
            if self.position(&name).is_some() || self.worker(&name) != Some((worker, batch_id)) {
                return Err(fault(&format!("makes the name `{name}`, which another step may have; use another id")));
            }
            limits
                .check_checkpoint(start_cursor, Some(end_cursor))
                .map_err(|over| fault(&format!("has cursors that a checkpoint could not hold: {over}")))?;
        }
        Ok(())
    }
}

impl Cursor {
    fn no_op() -> Self {
        let zero = Json::parse("0".into()).expect("`0` is JSON");
        Self { batch_id: "000".into(), start_cursor: zero.clone(), end_cursor: zero, batch_size: 0 }
    }
}

fn wrong_kind(what: &str, kind: StepKind, needed: StepKind) -> String {
    format!("the handler returned {what}, but its step is of type `{kind}`; give the step `type: {needed}`")
}
